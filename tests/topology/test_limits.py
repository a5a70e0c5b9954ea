"""The limits of the daemon as a whole, under a memory cap, beside a session that must carry on."""

import contextlib
import json
import re
import select
import signal
import socket
import time
from pathlib import Path

from harness import PATIENCE_SECONDS, edge, require, wait_for
from test_control import METRICS, NO_BACKEND, PORT, connect, fetch, http_connection, whencectl
from whence_lab.topology import merge

CONTROL_CLIENTS = 32
METRICS_CLIENTS = 16
LOG_LINES = 500
STALL_SECONDS = 300


@contextlib.contextmanager
def router_with_session(make_lab, memory_cap):
    settings = {**NO_BACKEND, **METRICS, "ldp": {"session-ka-holdtime": 3}}
    net = make_lab({"nodes": {"a": edge(1001, **settings), "b": edge(1002, **settings)},
                    "links": [["a", "b"]]}, memory_cap=memory_cap)
    wait_for(lambda: net.a.sessions() and net.b.sessions(), "the session")
    yield net.a
    assert [row["sessions-established"] for row in net.b.sessions().values()] == [1]


def ask(node, request):
    with connect(node) as client:
        client.sendall(request)
        return client.makefile("rb").read()


def http_exchange(node, request):
    with http_connection(node) as connection:
        connection.sock.sendall(request)
        return connection.sock.makefile("rb").read()


def test_a_file_that_is_too_large_or_too_deep_is_refused(make_lab):
    xml = '<router xmlns="urn:whence:router">'
    with router_with_session(make_lab, memory_cap=16) as node:
        for text, reason in [
                (" " * (16 << 20) + "{}", ": it is larger than 16 MiB"),
                ('{"a":\n' + "[" * 1_000_000, ":2: it is nested more than 32 deep"),
                ('{"a":' * 33, ":1: it is nested more than 32 deep"),
                ('{"a":' * 31 + '{"\\"' + "[" * 99 + '"', "the file ends too early"),
                (xml + "<ldp>" * 100_000, 'unknown name "ldp"'),
                ('{"a": [' + "{}," * 500_000 + "0]}", "more than 500000 values"),
                (xml + "<ldp/>" * 500_000, "more than 500000 values")]:
            node.whence.config_file.write_text(text)
            refusal = whencectl(node.whence.socket, "reload")
            assert refusal.returncode == 1 and reason in refusal.stderr


def test_clients_are_limited_and_time_out(make_lab):
    with router_with_session(make_lab, memory_cap=4) as node, contextlib.ExitStack() as stack:
        assert b" 431 " in http_exchange(node, b"GET /" + b"x" * 8187)
        assert b" 400 " in http_exchange(node, b"\0\r\n\r\n")
        assert b"\r\n\r\n# HELP" in http_exchange(node, b"GET /metrics?a=b HTTP/1.0\n\n")

        idlers = [stack.enter_context(connect(node)) for _ in range(CONTROL_CLIENTS)]
        dribbler, *scrapers = [stack.enter_context(http_connection(node)).sock
                               for _ in range(METRICS_CLIENTS)]
        refusal = whencectl(node.whence.socket, "show", "status")
        assert refusal.returncode == 1 and "other clients" in refusal.stderr
        for _ in range(200):
            with node.socket(socket.AF_INET, socket.SOCK_STREAM) as extra, connect(node) as other:
                extra.connect(("127.0.0.1", PORT))
                assert b" 503 " in extra.recv(200) and b"other clients" in other.recv(200)

        def dribble():
            with contextlib.suppress(BlockingIOError):
                return dribbler.recv(200)
            dribbler.send(b"x")

        dribbler.setblocking(False)
        assert b" 408 " in wait_for(dribble, "the end of a request that never rests")
        assert all(b" 408 " in scraper.recv(200) for scraper in scrapers)
        assert all(b"did not arrive" in idler.makefile("rb").read() for idler in idlers)
        assert node.show("status")["backend"] == "none" and fetch(node)[0] == 200


def test_a_metrics_client_that_reads_nothing_is_cut_off(make_lab):
    with (router_with_session(make_lab, memory_cap=4) as node,
          node.socket(socket.AF_INET, socket.SOCK_STREAM) as client):
        node.sysctl({"ipv4/tcp_wmem": "1024 1024 1024"})
        client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        client.connect(("127.0.0.1", PORT))
        client.sendall(b"GET /metrics HTTP/1.1\r\n\r\n")
        wait_for(lambda: "FIN-WAIT" in node.run("ss", "-tn", f"sport {PORT}").stdout, "the end")
        reply = client.makefile("rb").read()
        assert b" 200 " in reply and not reply.endswith(b"\r\n0\r\n\r\n")


def test_a_control_client_that_reads_nothing_is_cut_off(make_lab, monkeypatch):
    """libfaketime makes the daemon's clocks run a hundred times as fast."""
    library = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
    require(library, "libfaketime is not installed")
    mappings = [{"identifier": si, "router": "192.0.2.99"} for si in range(2000, 12000)]
    node = make_lab({"nodes": {"a": edge(1001, **NO_BACKEND)}}, memory_cap=64).a
    assert node.stop() == 0
    node.whence.write_config(merge(node.config(), {"source-label": {"mapping": mappings}}))
    with monkeypatch.context() as patch:
        patch.setenv("LD_PRELOAD", str(library))
        patch.setenv("FAKETIME", "+0 x100")
        node.start()

    node.process.send_signal(signal.SIGSTOP)  # or it would soon tire of waiting for the request
    with connect(node) as client:
        client.sendall(b"show config\n")
        start, hangup = time.monotonic(), select.poll()
        node.process.send_signal(signal.SIGCONT)
        hangup.register(client, select.POLLRDHUP)
        assert hangup.poll(1000 * PATIENCE_SECONDS)
        assert time.monotonic() - start > 0.9 * STALL_SECONDS / 100
        reply = client.makefile("rb").read()
    assert b"192.0.2.99" in reply and b"\0" not in reply


def test_a_flood_of_one_log_line_is_cut_and_hides_no_other(make_lab):
    def flood():
        for _ in range(100):
            assert b"No such file" in ask(node, b"reload\n")
        return "more such lines are left out" in node.log()

    def count_left_out():
        ask(node, b"reload\n")
        return re.search(r"\((\d+) such lines were left out\)", node.log())

    with router_with_session(make_lab, memory_cap=4) as node:
        config = node.config()
        node.whence.config_file.unlink()
        wait_for(flood, "the limit")
        flood()
        assert node.log().count("reload refused") == LOG_LINES
        node.reload(config)
        assert "info: reloaded" in node.log()

        node.whence.config_file.unlink()
        left_out = int(wait_for(count_left_out, "the next period")[1])
        assert node.log().count("reload refused") + left_out == node.show("status")["reloads"] - 1


def test_the_router_runs_while_a_large_config_is_read_and_shown(make_lab):
    """CPU time says who did the work, however busy the machine is."""
    def cpu_times():
        return {path.parent.name: int(path.read_text().split()[0])
                for path in Path(f"/proc/{node.process.pid}/task").glob("*/schedstat")}

    def outside_the_loop(command):
        before, text = cpu_times(), node.ctl(command)
        spent = {thread: time - before[thread] for thread, time in cpu_times().items()}
        assert spent[str(node.process.pid)] < sum(spent.values()) / 2
        return text

    mappings = [{"identifier": si, "router": "192.0.2.99"} for si in range(2000, 17000)]
    with router_with_session(make_lab, memory_cap=64) as node:
        node.whence.write_config(merge(node.config(), {"source-label": {"mapping": mappings}}))
        outside_the_loop("reload")
        printed = json.loads(outside_the_loop("show config"))
        assert printed["whence:router"]["source-label"]["mapping"] == mappings

    with connect(node) as first, connect(node) as second:
        first.sendall(b"reload\n")
        second.sendall(b"show config\n")
        node.process.send_signal(signal.SIGHUP)
        node.show("status")
        assert node.stop() == 0
