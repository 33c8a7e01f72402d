"""Mocks of InfluxDB 2, 3 and Cloud on loopback. They are written from the documentation and are not InfluxDB.

The pages, of which DOCS stands for https://github.com/influxdata/docs-v2/blob/master/content :
[identify]   DOCS/shared/identify-version.md
[ping]       https://docs.influxdata.com/influxdb/v2/api/ping/
[info 3]     https://docs.influxdata.com/influxdb3/core/api/server-information/
[errors 2]   DOCS/shared/influxdb-v2/write-data/troubleshoot.md
[errors 3]   DOCS/shared/influxdb3-write-guides/troubleshoot.md
[partial 3]  DOCS/shared/influxdb3-write-guides/http-api/v3-write-lp.md
[cloud]      DOCS/influxdb3/cloud-serverless/write-data/troubleshoot.md
[legacy]     https://docs.influxdata.com/influxdb/cloud/api/legacy-write/
[rewrite 2]  https://docs.influxdata.com/influxdb/v2/write-data/best-practices/duplicate-points/
[rewrite 3]  DOCS/shared/influxdb3-write-guides/best-practices/duplicate-points.md
Where a page gives a status but no wording, the wording is ours.
"""

import base64
import gzip
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

TOKEN = "t0ken-s3cret=="


class Served(ThreadingHTTPServer):
    """A server in a thread, inside `with`. `answer` gives (status, headers, text or JSON)."""

    def __init__(self, tls=None, handler=None):
        super().__init__(("127.0.0.1", 0), handler or Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self.server_port}"
        self.requests = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def answer(self, path, query, headers, body):
        return 200, {}, []

    def paths(self):
        return {path for path, _, _ in self.requests}


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body, url = self.rfile.read(int(self.headers.get("Content-Length", 0))), urlsplit(self.path)
        if self.headers.get("Content-Encoding") == "gzip":
            body = gzip.decompress(body)
        request = url.path, dict(parse_qsl(url.query)), self.headers
        self.server.requests.append(request)
        status, headers, content = self.server.answer(*request, body.decode())
        content = (content if isinstance(content, str) else json.dumps(content)).encode()
        self.send_response(status)
        for name, value in {**headers, "Content-Length": len(content)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(content)

    def do_GET(self):
        self.do_POST()

    def log_message(self, *_):
        pass


class Influx2(Served):
    """Has the bucket "sun" in "ship". A line whose `aod` is a text conflicts with the schema."""

    first_write_wins = False  # [rewrite 2]

    def __init__(self, tls=None):
        super().__init__(tls)
        self.buckets = {"sun": {}}
        self.identity = {"X-Influxdb-Version": "v2.7.12", "X-Influxdb-Build": "OSS"}  # [identify]

    def answer(self, path, query, headers, body):
        basic = "Basic " + base64.b64encode(f"token:{TOKEN}".encode()).decode()
        known = headers.get("Authorization") in (f"Token {TOKEN}", basic)
        if path == "/ping":
            return self.ping(known)
        if not known:
            return self.error(401, "unauthorized", "unauthorized access")  # [errors 2], [errors 3], [cloud]
        bucket = query.get("db" if path == "/write" else "bucket")
        if missing := self.missing(path, query.get("org"), bucket):
            return self.error(404, "not found", missing)  # [errors 2], [errors 3], [cloud]
        lines = [line for line in body.splitlines() if not line.startswith("#")]
        bad = [line for line in lines if 'aod="' in line]
        for line in lines:
            series, fields, time_ns = line.split()
            if line not in bad:
                new = dict(field.split("=") for field in fields.split(","))
                old = self.buckets[bucket].get((series, int(time_ns)), {})
                self.buckets[bucket][series, int(time_ns)] = new | old if self.first_write_wins else old | new
        return self.written(lines, bad)

    def ping(self, known):
        return 204, self.identity, ""  # [ping]

    def error(self, status, code, message):
        return status, {}, {"code": code, "message": message}  # [errors 2]

    def missing(self, path, org, bucket):
        if path == "/api/v2/write" and org != "ship":
            return f'organization name "{org}" not found'
        return bucket not in self.buckets and f'bucket "{bucket}" not found'

    def written(self, lines, bad):
        if bad:
            return self.error(422, "unprocessable entity", "partial write: field type conflict")  # [errors 2]
        return 204, {}, ""  # [errors 2]


class Influx3(Influx2):
    first_write_wins = True  # the worse of the two outcomes that [rewrite 3] allows

    def __init__(self, tls=None):
        super().__init__(tls)
        self.identity = {"x-influxdb-version": "3.6.0", "x-influxdb-build": "Core"}  # [identify]

    def ping(self, known):
        return (200, self.identity, "") if known else (401, {}, "")  # [identify], [info 3]

    def error(self, status, code, message):
        return status, {}, {"error": message}  # the form of [partial 3]

    def missing(self, path, org, bucket):
        return bucket not in self.buckets and f'database "{bucket}" not found'

    def written(self, lines, bad):
        if not lines:  # on no page: the server's source has it as the error EmptyWrite
            return 400, {}, "incoming write was empty"
        if bad:  # [partial 3], which shows it for /api/v3/write_lp
            reason = "invalid column type for column 'aod'"
            data = [
                {"original_line": line, "line_number": lines.index(line) + 1, "error_message": reason}
                for line in bad
            ]
            return 400, {}, {"error": "partial write of line protocol occurred", "data": data}
        return 204, {}, ""  # [errors 3]


class Cloud(Influx2):
    """Cloud Serverless."""

    first_write_wins = True  # [rewrite 3]

    def __init__(self, tls=None):
        super().__init__(tls)
        self.identity = {}  # [ping]: Cloud gives no version

    def missing(self, path, org, bucket):
        if path == "/write":  # [legacy]: with a retention of three days
            self.buckets.setdefault(bucket, {})
        return bucket not in self.buckets and f'bucket "{bucket}" not found'

    def written(self, lines, bad):
        if bad:
            return self.error(400, "invalid", "partial write: schema conflict")  # [cloud]
        return 204, {}, ""  # [cloud]
