"""What a lab puts in front of its MLflow server: a proxy that asks for a token, limits rates and falters."""

import http.client
import threading
from collections import Counter
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Gateway(ThreadingHTTPServer):
    """`losing_answer_to_run` counts requests to create a run. That one is carried out, and answered 502."""

    def __init__(self, server_uri, token=None, refusing_every=None, losing_answer_to_run=None, host=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.uri = f"http://127.0.0.1:{self.server_port}"
        self.statuses = Counter()
        self._server, self._token = urlsplit(server_uri).netloc, token
        self._host = host or self._server  # the name by which it calls the server
        self._refusing_every, self._runs_until_loss = refusing_every, losing_answer_to_run or -1

    def __enter__(self):
        threading.Thread(target=self.serve_forever, daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def answer(self, method, path, headers, body):
        self.last_request = f"{path} {headers['Authorization']}"
        if self._token and headers["Authorization"] != f"Bearer {self._token}":
            return 401, f"Not known: {headers['Authorization']}".encode()
        if self._refusing_every and (self.statuses.total() + 1) % self._refusing_every == 0:
            return 429, b"Slow down"
        connection = http.client.HTTPConnection(self._server, timeout=60)
        passed_on = {"Content-Type": headers["Content-Type"] or "text/plain", "Host": self._host}
        connection.request(method, path, body, passed_on)
        response = connection.getresponse()
        if path.endswith("runs/create"):
            self._runs_until_loss -= 1
            if self._runs_until_loss == 0:
                return 502, b"Bad gateway"
        return response.status, response.read()


class _Handler(BaseHTTPRequestHandler):
    def _pass_on(self):
        body = self.rfile.read(int(self.headers["Content-Length"] or 0))
        status, answer = self.server.answer(self.command, self.path, self.headers, body)
        self.server.statuses[status] += 1
        self.send_response(status)
        self.send_header("Content-Length", str(len(answer)))
        self.end_headers()
        self.wfile.write(answer)

    do_GET = do_POST = do_PUT = _pass_on

    def log_message(self, *_):
        pass
