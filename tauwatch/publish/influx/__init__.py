"""Getting points into InfluxDB: line protocol, a durable queue, and delivery through outages."""
