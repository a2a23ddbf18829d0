"""A real nginx or Squid in front of a small origin. They talk only to each other, on loopback."""

import http.client
import os
import re
import shutil
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

ETAG = '"1"'


class _Files(BaseHTTPRequestHandler):
    """Serves `/N` as N bytes, with ranges and revalidation, and notes each request."""

    def do_GET(self):
        self.server.asked.append((self.headers["Host"], self.path))
        size = re.match(r"/(\d+)", self.path)
        status, body, headers = (200, bytes(int(size[1])), {}) if size else (404, b"gone", {})
        if self.headers["If-None-Match"] == ETAG:
            status, body = 304, b""
        elif wanted := re.match(r"bytes=(\d+)-(\d+)", self.headers["Range"] or ""):
            headers["Content-Range"] = f"bytes {wanted[1]}-{wanted[2]}/{len(body)}"
            status, body = 206, body[int(wanted[1]) : int(wanted[2]) + 1]
        headers |= {"ETag": ETAG, "Cache-Control": "max-age=600", "Content-Length": len(body)}
        self.send_response(status)
        for name, value in headers.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def origin(address="127.0.0.1"):
    with ThreadingHTTPServer((address, 0), _Files) as server:
        server.asked = []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


@contextmanager
def open_folder():
    """Yield a folder that a server can still write to once it has dropped its privileges."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


@contextmanager
def nginx(folder, http_block):
    """Yield the port that stands for PORT in the configuration."""
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = " ".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
    configuration = f"daemon off; pid {folder}/pid; events {{}} http {{ {paths} {http_block} }}"
    with _running(folder, configuration, "nginx", "-p", folder, "-e", "stderr", "-c") as port:
        yield port


@contextmanager
def squid(folder, addresses):
    """Yield the port of a proxy that knows and serves only the hosts in `addresses`."""
    (folder / "hosts").write_text("".join(f"{ip} {host}\n" for host, ip in addresses.items()))
    configuration = f"""
        http_port 127.0.0.1:PORT
        hosts_file {folder}/hosts
        acl ours dstdomain -n {" ".join(addresses)}
        http_access allow ours
        http_access deny all
        visible_hostname cache.test
        dns_nameservers 127.0.0.1
        udp_incoming_address 127.0.0.1
        icp_port 0
        htcp_port 0
        pinger_enable off
        netdb_filename none
        pid_filename none
        cache_log {folder}/cache.log
        access_log stdio:{folder}/access.log squid
        strip_query_terms off
        shutdown_lifetime 0 seconds
    """
    with _running(folder, configuration, "squid", "-N", "-n", f"test{os.getpid()}", "-f") as port:
        yield port


def fetch(port, target, host, method="GET", **headers):
    """Return the status and the length of the body."""
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=30)
    try:
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        connection.request(method, target, headers={"Host": host, **named})
        response = connection.getresponse()
        return response.status, len(response.read())
    finally:
        connection.close()


@contextmanager
def _running(folder, configuration, name, *flags):
    program = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if program is None:
        (pytest.fail if os.environ.get("REQUIRE_SERVERS") else pytest.skip)(f"{name} is absent")
    with socket.create_server(("127.0.0.1", 0)) as placeholder:
        port = placeholder.getsockname()[1]
    (folder / "conf").write_text(configuration.replace("PORT", str(port)))
    with subprocess.Popen([program, *flags, folder / "conf"], cwd=folder) as server:
        try:
            deadline = time.monotonic() + 60
            while not _is_listening(port):
                assert server.poll() is None, f"{name} did not start"
                assert time.monotonic() < deadline, f"{name} does not answer"
                time.sleep(0.05)
            yield port
        finally:
            server.terminate()


def _is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
