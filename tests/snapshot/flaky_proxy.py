"""Passes HTTP requests on to a port on loopback, and spoils every fifth in one of three ways."""
import http.client
import itertools
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

TURNS = itertools.count(1)


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def relay(self) -> None:
        body = self.rfile.read(int(self.headers.get("content-length", 0)))
        turn = next(TURNS) % 15
        if turn == 5:
            self.send_error(503)
            return
        upstream = http.client.HTTPConnection("127.0.0.1", int(sys.argv[2]), timeout=60)
        headers = {name: value for name, value in self.headers.items() if name != "Expect"}
        upstream.request(self.command, self.path, body or None, headers)
        answer = upstream.getresponse()
        content = answer.read()
        self.close_connection = turn in (0, 10)
        if turn == 10:  # it has taken effect, and the answer is lost
            return
        self.send_response(answer.status)
        self.send_header("content-length", str(len(content)))
        self.send_header("etag", answer.headers.get("etag", "none"))
        self.end_headers()
        self.wfile.write(content[:len(content) // 2] if turn == 0 else content)

    do_GET = do_PUT = do_POST = do_DELETE = relay


ThreadingHTTPServer(("127.0.0.1", int(sys.argv[1])), Handler).serve_forever()
