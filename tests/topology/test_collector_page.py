"""The collector as a browser and Prometheus see it. Both run inside the lab, beside it."""

import contextlib
import json
import os
import re
import shutil
import subprocess
import tomllib
from http.client import HTTPConnection
from urllib.parse import quote

from whence_lab.daemon import Daemon

from harness import SOURCE, require, wait_for, wait_until_equal
from streams import udp_pair

NAME = "<script>document.title='x'</script>"
CHROMIUM_FLAGS = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run",
                  "--disable-background-networking", "--disable-component-update", "--disable-sync",
                  "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
                  "--window-size=1280,1200"]


@contextlib.contextmanager
def browser(node, profile):
    """It runs in the node, and must be driven from there, by node.call()."""
    from selenium import webdriver
    from selenium.webdriver.chrome.service import Service

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
    for flag in [*CHROMIUM_FLAGS, f"--user-data-dir={profile}",
                 *["--no-sandbox"] * (os.geteuid() == 0)]:
        options.add_argument(flag)
    driver = node.call(
        lambda: webdriver.Chrome(service=Service(shutil.which("chromedriver")), options=options))
    try:
        node.call(lambda: driver.get("http://127.0.0.1:9647/"))
        yield driver
    finally:
        node.call(driver.quit)


def text_of(driver, selector):
    return driver.execute_script(
        "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)", selector)


def fill_in(driver, **fields):
    for name, value in fields.items():
        field = driver.find_element("name", name)
        if field.tag_name == "input":
            field.clear()
        field.send_keys(value)
    driver.find_element("css selector", "form button").click()


def lossy_lab(make_lab):
    """The example, where the last link of the core drops large frames."""
    plan = tomllib.loads((SOURCE / "etc/labs/hops.toml").read_text())
    plan["links"][plan["links"].index(["p4", "pe2"])] = {"nodes": ["p4", "pe2"], "bridge": True}
    plan["nodes"]["pe1"]["whence"].pop("measurement")
    net = make_lab(plan)
    net.pe1.wait_for_source_label(net.bob.address(), 1001)
    net.lab.bridges.ip("link set dev pe2-7 mtu 1000")
    return net


def send_mixture(net):
    """40 flows of 5 packets, so that both branches carry some. 8 packets are large."""
    for number in range(40):
        outlet, inlet = udp_pair(net.alice, net.bob)
        with outlet, inlet:
            for size in (100 if number % 5 else 1200, 100, 100, 100, 0):
                outlet.sendto(bytes(size), inlet.getsockname())
            while inlet.recv(1):
                continue


def use_the_page(net, driver):
    collector = net.lab.collector
    wait_until_equal(lambda: len(text_of(driver, "form [name=ingress] option")), 6)
    fill_in(driver, flow=NAME, ingress="pe1", destination="10.0.9.0/24", token="not the token")
    wait_for(lambda: "token is missing or wrong" in text_of(driver, "#outcome")[0], "a refusal")
    fill_in(driver, token=collector.token_file.read_text().strip())
    wait_for(lambda: f"{NAME} has Flow-ID" in text_of(driver, "#outcome")[0], "a Flow-ID")

    flow_id = collector.get("flows")["items"][0]["transport-id"]
    hops = collector.observe(flow_id, lambda: send_mixture(net)).hops
    assert hops["p4-pe2"][0] == 25 * hops["p4-pe2"][1] > 0
    assert hops["p1-p2"][0] + hops["p1-p3"][0] == hops["p4-pe2"][0] > hops["p1-p2"][0] > 0
    lost = collector.get(f"results/{flow_id}")["window"]["lost"]
    wait_until_equal(lambda: text_of(driver, ".path .bad title, .path .bad .loss"),
                     ["p4 → pe2", f"✕ {lost} lost"])
    assert text_of(driver, "#verdict strong") == ["✕ Loss on p4 → pe2"]
    assert text_of(driver, "#flow h2, #flows a") == [NAME, NAME]
    assert (driver.title, len(text_of(driver, "script"))) == ("whence", 1)
    assert text_of(driver, ".heat th[scope=row]") == ["pe1 · SI 1001"]
    assert [entry for entry in driver.get_log("browser") if entry["source"] != "network"] == []
    return lost


def scrape_with_prometheus(net, folder, query):
    (folder / "prometheus.yml").write_text(json.dumps({
        "global": {"scrape_interval": "1s"}, "rule_files": [str(SOURCE / "etc/alerts.yml")],
        "scrape_configs": [{"job_name": "whence",
                            "static_configs": [{"targets": ["127.0.0.1:9647"]}]}]}))
    prometheus = Daemon(net.nms.lab_node.door, [
        "prometheus", f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/db",
        "--web.listen-address=127.0.0.1:9090"], folder / "prometheus.log")

    def ask():
        with contextlib.closing(HTTPConnection("127.0.0.1", 9090, timeout=30)) as client, \
                contextlib.suppress(ConnectionError):
            client.request("GET", f"/api/v1/query?query={quote(query)}")
            reply = client.getresponse()
            return reply.status == 200 and json.load(reply)["data"]["result"]

    try:
        return wait_for(lambda: net.nms.call(ask), "Prometheus to scrape the collector", 60)
    finally:
        prometheus.ask_to_stop()
        prometheus.finish()


def test_a_flow_is_added_in_a_browser_and_its_loss_shows_there_and_is_scraped(make_lab, tmp_path):
    require(shutil.which("chromium") and shutil.which("chromedriver"), "Chromium is not installed")
    require(shutil.which("prometheus"), "Prometheus is not installed")
    net = lossy_lab(make_lab)

    with browser(net.nms, tmp_path / "profile") as driver:
        lost = net.nms.call(lambda: use_the_page(net, driver))

        metrics = net.lab.collector.request("GET", "/metrics")[1]
        lint = subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True,
                              capture_output=True)
        assert (lint.returncode, lint.stdout + lint.stderr) == (0, "")
        in_rules = re.findall(r"whence_\w+", (SOURCE / "etc/alerts.yml").read_text())
        assert set(in_rules) <= set(re.findall(r"^\w+", metrics, re.MULTILINE))
        row, = scrape_with_prometheus(net, tmp_path, "whence_collector_hop_lost_packets_total > 0")
        assert (row["metric"]["from"], row["metric"]["to"], row["value"][1]) == (
            f"{net.p4.router_id}/to-pe2", f"{net.pe2.router_id}/to-p4", str(lost))

        net.nms.call(lambda: driver.execute_script("document.getElementById('remove').click()"))
        wait_until_equal(lambda: net.nms.call(lambda: text_of(driver, "#flows a")), [])
