"""The controller on real Open vSwitch with real packets. Needs root: python -m benchmarks.live [--quick]"""

import json
import statistics
import subprocess
import sys
import time

from benchmarks.cases import reference_case
from benchmarks.live_rig import DRAIN, FLOWS, FULL, LONG, MBPS_A_PACKET, A, B, D, Rig, wait_for
from benchmarks.measure import print_table

INGRESS_FIRST = """
from dataclasses import replace
from steadywan._controller.loop import Controller
roll_out = Controller._roll_out
Controller._roll_out = lambda self, update, *rest: roll_out(
    self, replace(update, phases=[*update.phases[1:], update.phases[0]]), *rest
)
"""
# Dies when the switches have done a phase, before the state knows of it.
KILLED_AFTER_PHASE = """
import os
from steadywan._devices.openflow.fleet import Fleet
apply, done = Fleet.apply, []
async def apply_and_die(self, phase):
    done.append(await apply(self, phase))
    if len(done) == {}:
        os.kill(os.getpid(), 9)
    return done[-1]
Fleet.apply = apply_and_die
"""
KILLED_BEFORE_REMOVAL = """
import os
from steadywan._devices.openflow.fleet import Fleet
Fleet.tidy = lambda self: os.kill(os.getpid(), 9)
"""
KILLS = {
    "new tunnels installed, not recorded": KILLED_AFTER_PHASE.format(1),
    "ingresses switched, not recorded": KILLED_AFTER_PHASE.format(2),
    "old tunnels not yet removed": KILLED_BEFORE_REMOVAL,
}
_BUSY, _IDLE, _LITTLE = 4 * FULL, FULL / 2, 20


def updates_under_traffic(count, sabotage=""):
    """Two flows take turns to outgrow the short way, so that tunnels keep coming and going."""
    with Rig() as rig:
        control = rig.control(interval=0.4, sabotage=sabotage)
        updates, busy = 0, False
        while updates < count:
            busy = not busy
            rig.send(*((_BUSY, _IDLE) if busy else (_IDLE, _BUSY)), _LITTLE)
            control.wait_for(lambda busy=busy: (rig.long_share() > 0) == busy)
            updates = int(control.metrics()["updates_total"])
        # The next decision waits until the old tunnels are gone, and so a state is seldom seen finished.
        decisions = control.metrics()["decisions_total"]
        control.wait_for(lambda: control.metrics()["decisions_total"] > decisions)
        lost = rig.lost()
        return {"updates": updates, "sent": rig.packets.sent, "lost": lost, "overruns": rig.fabric.overruns()}


def splits(connections):
    """The planned and measured share of the long way at 30% and at 40%, and the connections that moved."""
    planned, paths = [], []
    with Rig(rates=(FULL / 0.7, _IDLE, _LITTLE)) as rig:
        for later in (False, True):
            if later:
                rig.plan_for(FULL / 0.6, _IDLE, _LITTLE)
            control = rig.control()
            control.wait_for(rig.finished)
            control.close()
            planned.append(rig.long_share())
            paths.append(rig.packets.paths((A, D), connections))
    both = [pair for pair in zip(*paths, strict=True) if None not in pair]
    measured = [statistics.mean(pair[index] == LONG for pair in both) for index in (0, 1)]
    moved = statistics.mean(one != other for one, other in both)
    return {"planned": planned, "measured": measured, "moved": moved, "arrived": len(both) / connections}


def demand(seconds):
    """Mbit/s sent and measured for each flow in one interval, during which the splits change."""
    with Rig(timed=True) as rig:
        rig.send(3 * FULL, FULL / 2, 2 * FULL)
        control, counts = rig.control(interval=seconds), []
        for plans in (1, 2):
            control.wait_for_log(f"Plan {plans}:")
            counts.append((time.monotonic(), rig.packets.sent_by_pair.copy()))
        with rig.read() as state:
            measured = state.past_plan(2).demand[: len(FLOWS)]
    (began, before), (ended, after) = counts
    sent = [(after[pair] - before[pair]) * MBPS_A_PACKET / (ended - began) for pair in FLOWS]
    return list(zip(sent, measured.tolist(), strict=True))


def failover(times):
    """Seconds from cutting a link in mid-path until no more packets are lost."""
    outages = []
    with Rig(algorithm="steady", timed=True) as rig:
        control = rig.control("--hold-down", 0.1)
        for _ in range(times):
            control.wait_for(lambda: rig.long_share() == 0 and rig.finished())
            rig.send(2 * FULL, 0, 0)
            cut = time.monotonic()
            rig.fabric.set_link(B, D, up=False)
            control.wait_for(lambda: rig.long_share() == 1 and rig.finished())
            carried = rig.packets.carried[LONG[-2:]]
            wait_for(lambda carried=carried: rig.packets.carried[LONG[-2:]] > carried + 20)
            outages.append(max([cut, *rig.packets.lost()]) - cut)
            rig.fabric.set_link(B, D, up=True)
    return outages


def killed_and_restarted(moments):
    """For each moment of death: packets sent and lost so far, and the switches that differ from the state."""
    found = []
    with Rig(rates=(_IDLE, _BUSY, _LITTLE)) as rig:
        control = rig.control()
        for turn, moment in enumerate(moments):
            control.wait_for(rig.finished)
            control.close()
            rig.send(FULL, FULL, _LITTLE)
            rig.plan_for(*((_IDLE, _BUSY) if turn % 2 else (_BUSY, _IDLE)), _LITTLE)
            doomed = rig.start(sabotage=KILLS[moment])
            doomed.wait_for(lambda doomed=doomed: doomed.process.poll() == -9)
            time.sleep(DRAIN)
            control = rig.control()
            control.wait_for(lambda turn=turn: rig.finished() and (rig.long_share() == 0) == turn % 2)
            found.append({"lost": rig.lost(), "sent": rig.packets.sent, "differing": rig.differing()})
    return found


def geant_lab(seconds, *flags):
    case = reference_case("geant")
    inputs = [case["network"], *(f"--{key}={case[key]}" for key in ("traffic", "tunnels", "scale", "start"))]
    command = [sys.executable, "-m", "steadywan", "lab", *inputs, f"--seconds={seconds}", "--json", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        raise ChildProcessError(done.stderr)
    return json.loads(done.stdout)


def main(quick):
    runs = {
        "tunnels, then ingress": updates_under_traffic(4 if quick else 100),
        "control: ingress, then tunnels": updates_under_traffic(2 if quick else 6, INGRESS_FIRST),
    }
    print_table(
        ["order of an update", "updates", "packets sent", "lost", "dropped by a busy machine"],
        [[name, *run.values()] for name, run in runs.items()],
    )
    found = splits(4000 if quick else 10_000)
    print_table(
        ["planned share", "measured", "connections moved"],
        [
            [
                f"{found['planned'][i]:.1%}",
                f"{found['measured'][i]:.1%}",
                f"{found['moved']:.1%}" if i else "",
            ]
            for i in (0, 1)
        ],
    )
    print_table(
        ["Mbit/s sent", "measured", "error"],
        [
            [f"{sent:.4f}", f"{seen:.4f}", f"{seen / sent - 1:+.1%}"]
            for sent, seen in demand(3 if quick else 6)
        ],
    )
    outages = failover(2 if quick else 5)
    print_table(
        ["failures in mid-path", "median outage, ms", "longest, ms"],
        [[len(outages), f"{1000 * statistics.median(outages):.0f}", f"{1000 * max(outages):.0f}"]],
    )
    moments = list(KILLS)[1:2] if quick else list(KILLS)
    print_table(
        ["killed with", "packets sent so far", "lost", "switches unlike the state"],
        [
            [moment, run["sent"], run["lost"], len(run["differing"])]
            for moment, run in zip(moments, killed_and_restarted(moments), strict=True)
        ],
    )
    rows = []
    for name, flags in (("GEANT", []), ("GEANT, a link cut", ["--fail", "de1.de>fr1.fr"])):
        lab = geant_lab(6 if quick else 12, *flags)
        error = max(abs(split["planned"] - split["measured"]) for split in lab["splits"])
        outage = "" if lab["outage_seconds"] is None else f"{1000 * lab['outage_seconds']:.0f}"
        counts = [lab[key] for key in ("switches", "updates", "sent", "lost", "overruns")]
        rows.append([name, *counts, f"{100 * error:.1f}", outage])
    print_table(
        [
            "lab",
            "switches",
            "updates",
            "sent",
            "lost",
            "of them by a busy machine",
            "worst split, points",
            "outage, ms",
        ],
        rows,
    )


if __name__ == "__main__":
    main("--quick" in sys.argv)
