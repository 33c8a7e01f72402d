"""The source of the Grafana dashboards and alert rules. `make dashboards` writes them.

Run it also after adding a flag that rejects. A new query needs its expected rows in the queries' test.
"""
