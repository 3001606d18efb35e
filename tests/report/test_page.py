"""The HTML report, in headless Chromium."""

import json
import os
import re
import shutil

import pytest

from story_specs import COUNTER, LOCK, NASTY_LITERAL, QUOTING, REGISTER, ROOT, syndrome, written
from syndrome.report.page import subjects

QUIET = "gpu quic background-networking component-update sync"


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if program is None:
        pytest.skip("needs Chromium on PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        flags = ["--no-first-run", *(f"--disable-{each}" for each in QUIET.split())]
        launched = driver.chromium.launch(executable_path=program, args=flags, chromium_sandbox=not is_root)
        yield launched.new_page(viewport={"width": 1440, "height": 900})
        launched.close()


@pytest.fixture
def opened(browser, tmp_path):
    """Runs a command with --html and opens its page, which must load nothing else and log no error."""
    requests, errors = [], []
    listeners = {"request": lambda each: requests.append(each.url)}
    listeners |= dict.fromkeys(("pageerror", "console"), lambda each: errors.append(str(each)))
    for event, listener in listeners.items():
        browser.on(event, listener)

    def open_page(*words):
        syndrome(*words, "--html", tmp_path / "page.html")
        browser.goto((tmp_path / "page.html").as_uri())
        return browser

    yield open_page
    for event, listener in listeners.items():
        browser.remove_listener(event, listener)
    assert (set(requests), errors) == ({(tmp_path / "page.html").as_uri()}, [])


def texts(page, selector):
    return page.locator(selector).all_text_contents()


def after(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    return page.text_content("#position")


def history_file(folder, events, stale_at):
    """Four processes write in turn, and each then reads its value back, but for one stale read."""
    lines = []
    for number in range(events // 4):
        read = number - 1 if number == stale_at else number
        calls = [
            ("invoke", "write", number),
            ("ok", "write", number),
            ("invoke", "read", None),
            ("ok", "read", read),
        ]
        lines += [json.dumps({"process": number % 4, "type": t, "f": f, "value": v}) for t, f, v in calls]
    return written(folder, "\n".join(lines), "history.jsonl")


def test_a_counterexample_is_drawn_and_stepped_through(opened, tmp_path):
    page = opened("check", written(tmp_path, REGISTER))
    assert page.text_content("h1") == "violated atomic, in 9 steps"
    assert texts(page, ".lane") == ["Server[0]", "Server[1]", "Client[0]", "Client[1]"]
    assert texts(page, ".operation.offending text") == ["write(v1)", "read() = v0"]
    assert texts(page, ".line.blamed") == ["invariant atomic: linearizable(history)"]
    for mark in (".cross", ".lifeline.crashed", ".lifeline.repairing"):
        assert page.locator(mark).count() == 1

    assert after(page, "Home", "ArrowRight", "j") == "step 2 of 9"
    assert page.text_content("#step h2") == "2. Server[0] handles Store"
    assert texts(page, ".card.acting dt.changed") == ["tag", "value"]
    assert (texts(page, ".card del"), texts(page, ".card ins")) == (["0", "v0"], ["1", "v1"])
    assert [each.strip() for each in texts(page, ".line:not(.ran)")] == ["else:", "tag = tag"]
    assert page.locator(".flight.selected").count() == 2
    assert "Client[0] → Server[1]  Store(t=1, v=v1)" in texts(page, ".flights li")

    assert after(page, "s") == "step 1 of 9"
    assert after(page, "ArrowLeft", "ArrowLeft") == "step 0 of 9"
    assert after(page, "o") == "step 1 of 9"
    assert after(page, "End", "ArrowRight") == "step 9 of 9"
    page.click('.row[data-position="5"]')
    assert after(page) == "step 5 of 9"


def test_a_lasso_is_shown_and_goes_round(opened, tmp_path):
    page = opened("check", written(tmp_path, LOCK))
    assert page.text_content("#loop") == "and again from step 2, for ever"
    assert after(page, "End", "ArrowRight") == "step 2 of 4"


def test_a_run_that_leaves_the_constraint_is_not_drawn_as_staying(opened, tmp_path):
    counting = "var n: int = 0\naction tick:\n    n += 1\nconstraint: n <= 1\n"
    page = opened("check", written(tmp_path, counting + "temporal small: always (n < 2)\n"))
    assert (texts(page, "#ending"), texts(page, "#loop")) == (["the run leaves the constraint here"], [])
    page = opened("check", written(tmp_path, counting + "temporal moves: eventually (n > 0)\n"))
    assert (texts(page, "#ending"), texts(page, "#loop")) == ([], ["the run stays here for ever"])


def test_the_theme_follows_the_system_and_can_be_switched(opened):
    page = opened("replay", ROOT / "tests/fixtures/trace-v1/stale.json")

    def brightness():
        return int(re.search(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])

    page.emulate_media(color_scheme="dark")
    assert brightness() < 50
    after(page, "t")
    assert brightness() > 200
    page.emulate_media(color_scheme="light")


def test_strings_appear_as_typed(opened, tmp_path):
    page = opened("check", written(tmp_path, QUOTING, "<b>&amp;.syn"))
    assert page.title().endswith("<b>&amp;")
    assert f"said = {NASTY_LITERAL}" in texts(page, "#step li")
    assert page.text_content("#reasons").endswith(f"Node[1].said = {NASTY_LITERAL}")
    after(page, "ArrowLeft")
    assert any(NASTY_LITERAL in each for each in texts(page, ".line"))
    assert page.locator("b, #x").count() == 0


def test_a_pass_gets_a_page_with_its_coverage(opened, tmp_path):
    page = opened("check", written(tmp_path, COUNTER + "action idle when x > 9:\n    x = 0\n"))
    assert page.text_content("#verdict") == "holds"
    assert page.get_by_text("never fired: idle").is_visible()
    assert not page.is_visible("main")


def test_an_evaluation_error_shows_its_run_and_its_line(opened, tmp_path):
    page = opened("check", written(tmp_path, COUNTER + "action bad when x == 2:\n    x = 1 // (x - 2)\n"))
    assert (page.text_content("#reasons"), texts(page, ".blamed")) == (
        "division by zero",
        ["x = 1 // (x - 2)"],
    )


def test_eight_nodes_and_sixty_steps_fit_across_the_screen(opened, tmp_path):
    ring = """\
        network fifo
        role Replica[8]:
            var seen: int = 0
            action start when self == 0 and seen == 0:
                seen = 1
                send Token(2) to 3
            on Token(n: int):
                seen = n
                send Token(n + 1) to (self + 3) % 8
        invariant short: all(r.seen < 60 for r in Replica)
        """
    page = opened("check", written(tmp_path, ring))
    assert texts(page, ".lane") == ["0", "Replica", *"1234567"]
    assert page.evaluate(
        "diagram_ => diagram_.scrollWidth <= diagram_.clientWidth", page.query_selector("#diagram")
    )
    assert "gets Token(n=60)  seen = 60; sends Token(n=61)" in texts(page, "#diagram .mono")
    assert page.locator(".card.acting").bounding_box()["y"] < 900


def test_five_thousand_events_draw_only_what_is_in_view(opened, tmp_path):
    page = opened("history", history_file(tmp_path, 5000, stale_at=1000), "--model", "linearizable")
    assert after(page) == "event 4,004 of 5,000"
    assert "read() = 999" in texts(page, ".operation.offending text")
    for keys, position in ((["End"], "5,000"), (["Home", "PageDown"], "20")):
        assert after(page, *keys) == f"event {position} of 5,000"
        assert position in texts(page, ".number")
        assert page.locator("svg *").count() < 600
    assert re.match(r"event 3,99\d", after(page, "o"))


def test_a_history_past_the_limit_is_shown_around_its_violation(opened, tmp_path, monkeypatch):
    monkeypatch.setattr(subjects, "MAX_EVENTS", 100)
    page = opened("history", history_file(tmp_path, 1000, stale_at=100), "--model", "linearizable")
    assert page.text_content("#notes") == "this page has events 315 to 414 of 1,000"
    assert page.text_content("#step h2") == "404. process 0 returns read() = 99"


def test_a_historys_strings_appear_as_typed(opened, tmp_path):
    events = [
        {"process": "<b>p", "type": kind, "f": "read", "value": "</script><b>"} for kind in ("invoke", "ok")
    ]
    page = opened("history", written(tmp_path, json.dumps(events), "h.json"), "--model", "linearizable")
    assert page.text_content("#step h2") == '2. process <b>p returns read() = "</script><b>"'


def test_a_recorded_run_is_shown_from_its_first_event(opened, tmp_path):
    assert syndrome("run", "abd", "--seed", 1, "--ops", 12, "--trace-out", tmp_path / "run.jsonl").code == 0
    events = [json.loads(line) for line in (tmp_path / "run.jsonl").read_text().splitlines()[1:]]
    page = opened("conform", tmp_path / "run.jsonl")
    assert after(page, "End") == f"event {len(events)} of {len(events)}"
    assert len(events) > 100
    sender = next(
        n
        for n, event in enumerate(events, 1)
        if events[-1]["message"] in [m["id"] for m in event.get("sent", ())]
    )
    assert after(page, "s") == f"event {sender} of {len(events)}"
    after(page, "Home", "j")
    assert page.text_content("#source h3") == "run.jsonl:2"
    assert texts(page, ".line.ran")[0].startswith("operation ")


def test_a_simulation_gets_a_page_too(opened, tmp_path):
    page = opened("simulate", written(tmp_path, COUNTER), "--config", "tall", "--runs", 5, "--workers", 1)
    assert page.text_content("h1") == "violated small, in 4 steps"
    assert "5 runs, 20 steps, seed 0" in page.text_content("summary")


def test_an_item_that_begins_like_its_neighbour_is_marked_whole(opened, tmp_path):
    text = "var s: set[(int, int)] = {(10, 1), (10, 2), (10, 3)}\naction drop:\n    s -= {(10, 1)}\n"
    page = opened("check", written(tmp_path, text + "invariant all_there: len(s) == 3\n"))
    assert texts(page, ".card del") == ["(10, 1), "]


def rows(page):
    return texts(page, ".number")


def test_no_row_of_a_run_with_long_values_is_cut_short(opened):
    page = opened("replay", ROOT / "traces/causalec_printed_del.json")
    assert "A peer drops an announced version" in page.text_content("#descriptions")
    shown = texts(page, "#diagram .mono")
    after(page, "Home")
    shown += texts(page, "#diagram .mono")
    assert any("gets Del(X=0, t=tag2)" in each for each in shown)
    assert [each for each in shown if "…" in each] == []
    after(page, "j", "j")
    assert "where tag1 = Tag(ts=[1, 0, 0], id=0)" in texts(page, "#step li")


@pytest.mark.parametrize("name", ["causalec_printed_del", "radon_r_unstable"])
def test_the_page_works_on_a_phone(opened, browser, name):
    browser.set_viewport_size({"width": 390, "height": 844})
    try:
        page = opened("replay", ROOT / f"traces/{name}.json")
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        subject, reason = (page.locator(each).bounding_box() for each in ("#subject", "#reasons"))
        assert subject["width"] > 250
        assert subject["height"] < 50
        assert reason["y"] < 120
        for control in ("#back", "#slider", "#search", "#folding", "#lanes"):
            place = page.locator(control).bounding_box()
            assert place["width"] > 40
            assert place["x"] + place["width"] <= 390
    finally:
        browser.set_viewport_size({"width": 1440, "height": 900})


def test_steps_can_be_searched_folded_and_hidden(opened, tmp_path):
    page = opened("check", written(tmp_path, REGISTER))
    assert "Client → Server  Store (2), Query (2)" in texts(page, ".traffic li")
    after(page, "Home", "/")
    page.keyboard.type("store(T=1")
    assert (page.text_content("#found"), page.locator(".match").count()) == ("2 found", 2)
    assert after(page, "Enter", "Enter") == "step 2 of 9"
    assert page.text_content("#found") == "2 of 2"

    page.select_option("#folding", "search")
    assert rows(page) == ["0", "1", "2"]
    assert texts(page, ".fold") == ["⋯ 7 steps folded"]
    page.locator(".row[data-fold]").last.click()
    assert rows(page)[-1] == "9"

    page.select_option("#folding", "causes")
    assert rows(page) == ["0", "1", "2"]
    page.select_option("#folding", "none")
    assert len(rows(page)) == 10

    page.click('.row[data-position="2"]')
    page.evaluate("document.activeElement.blur()")
    after(page, "h", "k")
    assert texts(page, ".lane") == ["Server[1]", "Client[0]", "Client[1]"]
    assert "2" not in rows(page)
    assert "Server[0]" not in texts(page, ".card h3")
    page.click("#lanes summary")
    page.get_by_label("Server[0]").check()
    assert len(rows(page)) == 10


def test_the_steps_not_taken_and_the_guards_that_hold_messages_back_are_listed(opened, tmp_path):
    text = """\
        network unordered
        role Node[2]:
            var asked: bool = false
            action ask when self == 0 and not asked:
                asked = true
                send Ask(3) to Node
            on Ask(n: int) from Node peer when n > peer and self == 0:
                pass
        action idle:
            pass
        invariant busy: not any(n.asked for n in Node) or in_flight(Ask) > 1
        """
    page = opened("check", written(tmp_path, text))
    assert texts(page, "#not-taken summary")[0] == "Steps not taken: 1, and 1 held back by a guard"
    assert texts(page, ".others li")[:2] == [
        "idle",
        "Node[0] → Node[1]  Ask(n=3) waits, since self == 0 is false",
    ]


def test_a_history_has_a_band_for_each_key_and_as_much_of_its_order_as_there_is(opened, tmp_path):
    calls = [("a", "write", 1), ("b", "write", 1), ("a", "read", 1), ("b", "write", 2), ("b", "read", 1)]
    events = [
        {"process": number % 2, "type": kind, "f": f, "key": key, "value": value}
        for number, (key, f, value) in enumerate(calls)
        for kind in ("invoke", "ok")
    ]
    page = opened("history", written(tmp_path, json.dumps(events), "h.json"), "--model", "linearizable")
    assert texts(page, ".band-name") == ["key b", "key a"]
    assert sorted(texts(page, ".rank")) == ["1", "1", "2", "2"]
    bars = [each.bounding_box() for each in page.locator(".operation rect").all()]
    for point in (each.bounding_box() for each in page.locator(".point").all()):
        assert any(bar["x"] < point["x"] < bar["x"] + bar["width"] for bar in bars)
    after(page, "Home", *"jjjjjjj")
    assert "takes effect as number 2 in the order of key b" in texts(page, "#step li")

    page = opened("history", tmp_path / "h.json", "--model", "sequential")
    assert sorted(each[:2] for each in texts(page, ".operation text")) == ["1.", "2.", "3.", "4.", "5."]
