"""Results on their way out: InfluxDB, Grafana, files, plots and the report."""
