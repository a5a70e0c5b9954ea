"""What tests do differently inside tests/guest.sh, where every page fault is slow."""

import itertools
import os
import shlex
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from whence_lab import daemon
from whence_lab.errors import LabError
from whence_lab.whence import Whence

INSIDE = "GUEST_SHARED" in os.environ
# Their packets are the pipeline's on any backend, so to save time the guest runs them only with
# GUEST_ALL=true. Each is a part of a test's name.
PIPELINE_ONLY = (
    "a_burst_is_counted_exactly",
    "a_checksum_that_the_sender_left",
    "a_source_route_is_pinged",
    "a_stale_neighbour_is_refreshed",
    "an_error_follows_the_lsp",
    "errors_are_limited",
    "ldp_lsps_are_pinged",
    "own_packets_have_the_router_s_address",
    "manual_and_automatic_flows",
    "packets_wait_for_a_neighbour",
    "source_labels_follow_ospf",
    "source_labels_move_no_flow",
    "stacks_tags_faults_and_reloads",
    "ten_thousand_flows",
    "the_extension_equals",
    "tshark_and_nfcapd_read",
    "tshark_reads_the_stack",
    "views_and_metrics_describe",
    "vrfs_with_the_same_addresses",
)
# A test takes the guest a quarter of a minute or more. These too wait for GUEST_ALL=true, since
# another one covers most of what they ask of the kernel backend.
TOO_SLOW = (
    "6pe_crosses_an_ipv4_core",
    "a_configured_egress_is_measured",
    "a_labelled_default_route",
    "a_pseudowire_s_loss",
    "a_reload_equals_a_cold_start",
    "a_second_daemon_fails",
    "a_source_route_changes_without_loss",
    "a_vpn_edge_that_is_killed",
    "a_stock_router_only_merges",
    "a_targeted_adjacency_keeps_the_session",
    "an_lsp_follows_routes",
    "another_routers_requests_are_answered",
    "before_any_route_changes[kernel-node]",
    "egress_off_and_on_in_an_ecmp_ring",
    "every_router_is_killed",
    "every_advertised_label_forwards[kernel-independent]",
    "loss_is_exact_under_reordering",
    "measuring_moves_no_flow",
    "once_a_link_is_back[kernel-recreate]",
    "source_labels_end_at_a_domain_s_border",
    "the_ingress_follows_a_change_of_mtu",
)
# A VRF without a device needs nftables' inet family for these, and Debian's guest kernel lacks it.
NEEDS_NFTABLES = ("the_edge_answers_within_the_vrf", "two_customers_with_one_address")
_numbers = itertools.count()


def belongs_here(test):
    """The kernel backend's tests run in the guest, and all others on the host."""
    if not hasattr(test, "callspec") or test.callspec.params.get("backend") != "kernel":
        return not INSIDE
    optional = () if os.environ.get("GUEST_ALL") == "true" else PIPELINE_ONLY + TOO_SLOW
    left_out = NEEDS_NFTABLES + optional
    return INSIDE and not any(words in test.name for words in left_out)


def run_outside(command, data):
    """Runs a large program that needs only its standard input, on the host if this is the guest."""
    if not INSIDE:
        return subprocess.run(command, input=data, capture_output=True)
    job = Path(os.environ["GUEST_SHARED"], f"{os.getpid()}-{next(_numbers)}")
    job.mkdir()
    (job / "input").write_bytes(data)
    (job / "command").write_text(shlex.join(command))
    with (job.parent / "jobs").open("a") as jobs:
        print(job.name, file=jobs)
    while not (job / "done").exists():
        time.sleep(0.02)
    return subprocess.CompletedProcess(command, int((job / "done").read_text()),
                                       (job / "output").read_bytes(), (job / "errors").read_bytes())


def control(whence, *words):
    """Stands in for Whence.control(), without starting a whencectl."""
    with socket.socket(socket.AF_UNIX) as client, client.makefile() as reply:
        client.connect(str(whence.socket))
        client.sendall(f"{' '.join(words)}\n".encode())
        output, _, verdict = reply.read().rpartition("\0")
    if not verdict.startswith("0"):
        raise LabError(f"{whence.door.name}: {' '.join(words)} failed: {verdict[1:]}")
    return output


class Popen(subprocess.Popen):
    """Prepares a thread and starts the program from it, which spares pytest a fork."""

    def __init__(self, *arguments, preexec_fn=None, **options):
        def start():
            if preexec_fn:
                preexec_fn()
            super(Popen, self).__init__(*arguments, **options)

        with ThreadPoolExecutor(1) as executor:
            executor.submit(start).result()


def scaled(count):
    """An amount of traffic that suits where the test runs."""
    return count // 32 if INSIDE else count


def adapt_lab():
    daemon.START_SECONDS = 120
    daemon.STOP_SECONDS = 60
    Whence.control = control
    subprocess.Popen = Popen
