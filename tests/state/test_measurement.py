"""Matrices and events that do not fit a state's time line neatly."""


def test_a_matrix_that_lacks_much_of_the_traffic_is_reported(site):
    site.init()
    assert "leaves out" not in site.run("step", site.matrix(6)).err
    assert "leaves out flows" in site.run("step", site.write("m.csv", "time,n0>n1\n2025-03-01T01:45,7\n")).err


def test_a_guessed_slot_length_and_an_early_matrix_are_reported(site):
    site.init(history=1)
    assert "took 900 s" in site.run("step", site.matrix(1)).err
    early = site.write("m.csv", "time,n0>n1\n2025-03-01T00:16,7\n")
    assert "only 60 s after the last" in site.run("step", early).err


def test_slots_keep_their_own_numbers(site):
    site.init(history=0)
    assert site.run("step", site.write("m.csv", "slot,n0>n1\n41,7\n")).err == ""
    assert site.json("show")["measured"] == "slot 41"


def test_next_week_s_event_waits_even_before_a_slot_s_length_is_known(site):
    site.init(history=0)
    events = site.write("events.csv", "time,source,target,capacity\n2025-03-08T00:00,n4,,down\n")
    assert "Down" not in site.run("step", site.matrix(0), "--events", events).out
    done = site.run("step", site.write("m.csv", "source,target,demand\nn0,n1,7\n"), "--events", events)
    assert "Down" in done.out
    assert "all its rows hold now" in done.err


def test_the_hosts_file_is_not_needed_later(site):
    hosts, flat = site.write("order.txt", "n3\nn1\n"), site.write("flat.txt", "0 5 9 0\n")
    site.init("--hosts", hosts, "--forecast", "last", history=0)
    hosts.unlink()
    assert site.json("step", flat)["demand"]["n3>n1"] == 5
    hosts.write_text("n1\nn3\n")
    site.run("extend", site.links)
    assert site.json("step", flat)["demand"]["n3>n1"] == 9
