"""The operator's side of the page, with a real pipeline in place of the service."""

from contextlib import ExitStack
from urllib.parse import quote

import numpy as np
import pytest
from playwright.sync_api import expect

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.listener import serve
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.web import LivePage
from tests.support.pipeline import dented, record, waves
from tests.support.prometheus import eventually
from tests.support.verdicts import MARKUP

TOKEN = "the-token-of-this-test"
PHONE = {"width": 390, "height": 760}


class Plant:
    """One sensor that has learnt its curves. Commands wait in `commands` until `obey`."""

    def __init__(self, settings, sensor, **access):
        self.sensor, self.commands, self.count, self.outage = sensor, [], 0, None
        self.live_page = LivePage(settings, self._send, **access)
        self.pipeline = Pipeline(settings, self.live_page.observe_curve)
        self.judge(waves(200))

    def _send(self, command):
        if self.outage:
            raise Failure(self.outage)
        self.commands.append(command)

    def _apply(self, item):
        for message in self.pipeline.apply(item):
            self.live_page.observe(message)

    def judge(self, curves):
        for values in curves:
            self.count += 1
            fields = {"sensor": self.sensor, "id": f"c{self.count}", "values": values}
            self._apply(self.pipeline.decode(record(**fields)))

    def episode(self, flags=1):
        """Flags and then enough good curves to end their episode."""
        self.judge([*dented(flags, seed=self.count), *waves(12, seed=self.count)])

    def obey(self):
        command = eventually(lambda: self.commands and self.commands.pop(), "a command")
        self._apply(command)
        return command


@pytest.fixture
def start(page):
    """A function that serves a plant with an episode of `flags`, and follows an alert's link."""
    with ExitStack() as stack:

        def start(sensor="a", flags=1, settings=None, **access):
            plant = Plant(settings or Settings(), sensor, **(access or {"open_on_loopback": True}))
            plant.episode(flags)
            url = stack.enter_context(serve("127.0.0.1:0", None, Health(), plant.live_page))
            page.goto(f"{url}/#sensor={quote(sensor, safe='')}")
            return plant

        yield start


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def test_a_known_fault_is_answered_with_one_tap_on_a_phone(page, start):
    page.set_viewport_size(PHONE)
    plant = start(MARKUP)
    page.get_by_label("Name of the fault").fill(MARKUP)
    button(page, "Fault").click()
    expect(page.locator("#answer-outcome .tag")).to_have_text("pending")
    plant.obey()
    expect(page.locator("#answer-outcome .tag")).to_have_text("done")
    expect(page.locator("#faults")).to_have_text(f"{MARKUP} × 1")

    plant.episode()
    page.evaluate("scrollTo(0, 0)")
    page.reload()
    expect(page.locator("#given")).to_have_text("unanswered")
    expect(button(page, f"Fault: {MARKUP}")).to_be_in_viewport(ratio=1)
    expect(button(page, "Fine")).to_be_in_viewport(ratio=1)
    assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
    button(page, f"Fault: {MARKUP}").click()
    assert plant.obey().name == MARKUP
    expect(page.locator("#given")).to_have_text(f"fault: {MARKUP}")
    expect(page.locator("img")).to_have_count(0)


def test_a_newer_flag_does_not_take_the_answer(page, start):
    plant = start()
    expect(page.locator("#detail")).to_contain_text("curve c201")
    first = int(page.locator("#question").inner_text().split()[-1])
    page.clock.set_fixed_time("2100-01-01")  # long past the time for which any flag is left on show
    plant.episode()
    expect(page.locator(".episode-row").first).to_contain_text(f"episode {first + 1}")
    button(page, "Fine").click()
    command = plant.obey()
    assert (command.episode, command.fault) == (first, False)
    page.get_by_text("Next unanswered").click()
    expect(page.locator("#detail")).to_contain_text("curve c214")


def test_a_link_opens_the_latest_unanswered_episode_and_the_filter_hides_the_rest(page, start):
    plant = start()
    plant.episode()
    page.reload()
    expect(page.locator("#detail")).to_contain_text("curve c214")
    button(page, "Fault").click()
    assert plant.obey().name is None
    page.reload()
    expect(page.locator("#detail")).to_contain_text("curve c201")
    answered = page.locator(".episode-row .tag.outlier")
    expect(answered).to_have_text(["fault"])
    page.get_by_label("Unanswered", exact=True).check()
    expect(answered).to_have_count(0)
    expect(page.locator(".episode-row .tag").first).to_have_text("unanswered")


def test_one_flag_of_an_episode_is_answered_by_keyboard(page, start):
    plant = start(flags=3)

    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(40):
            page.keyboard.press("Tab")
            if target.evaluate("node => node === document.activeElement"):
                return
        pytest.fail(f"Tab does not reach {target}")

    tab_to(page.locator(".episode-row", has_text="3 flags"))
    page.keyboard.press("Enter")
    expect(page.locator(".row.flag")).to_contain_text(["c203", "c202", "c201"])
    tab_to(page.locator(".row.flag", has_text="c202"))
    page.keyboard.press("Enter")
    expect(page.locator("#detail")).to_contain_text("curve c202")
    tab_to(page.get_by_label("Only this curve"))
    page.keyboard.press("Space")
    tab_to(page.get_by_label("Name of the fault"))
    page.keyboard.type("dent\n")
    command = plant.obey()
    assert (command.id, command.episode, command.name) == ("c202", None, "dent")
    expect(page.locator(".row.flag .tag")).to_have_text(["fault: dent"])


def test_the_token_is_asked_for_until_it_is_right_and_is_in_no_address(page, start):
    addresses = []
    page.on("request", lambda request: addresses.append(request.url))
    plant = start(token=TOKEN)
    button(page, "Fine").click()
    button(page, "Cancel").click()
    for token, outcome in ("wrong", "refused the token is missing or wrong"), (TOKEN, "pending"):
        button(page, "Fine").click()
        page.get_by_label("Token", exact=True).fill(token)
        page.keyboard.press("Enter")
        expect(page.locator("#answer-outcome")).to_contain_text(outcome)
    plant.obey()
    expect(page.locator("#answer-outcome .tag")).to_have_text("done")
    page.reload()
    button(page, "Freeze").click()
    assert plant.obey().action == "freeze"
    assert plant.commands == []
    assert not any(TOKEN in address for address in [*addresses, page.url])


def test_without_a_token_the_page_says_how_to_turn_actions_on(page, start):
    start(token=None)
    expect(page.get_by_text("EHYSTREAM_ACTION_TOKEN")).to_be_visible()
    expect(page.locator("#state")).to_have_text("active")
    expect(page.get_by_role("button")).to_have_count(0)


def test_freeze_unfreeze_and_a_refusal(page, start):
    plant = start()
    for action, state in ("Freeze", "frozen"), ("Unfreeze", "active"):
        button(page, action).click()
        plant.obey()
        expect(page.locator("#state")).to_have_text(state)
    plant.outage = "the broker is away"
    button(page, "Freeze").click()
    expect(page.locator("#sensor-outcome")).to_have_text("refused the broker is away")


def test_a_change_of_set_up_is_accepted(page, start):
    plant = start(settings=Settings(adopt="manual"))
    expect(page.locator("#state")).to_have_text("active")
    expect(button(page, "Accept the change")).to_be_hidden()
    plant.judge(waves(10, seed=2) + 2)
    expect(button(page, "Accept the change")).to_be_visible()
    plant.judge(waves(150, seed=1) + 2)
    expect(page.locator("#state")).to_contain_text("change of set-up pending")
    button(page, "Accept the change").click()
    plant.obey()
    expect(page.locator("#sensor-outcome .tag")).to_have_text("done")
    expect(page.locator("#state")).to_have_text("active")
    expect(page.locator("#scores .legend")).to_contain_text("Set-up change")
    expect(page.locator("#accept")).to_be_hidden()


def test_a_shift_that_is_fine_leaves_nothing_to_accept(page, start):
    plant = start(flags=0)
    plant.judge(dented(20))
    expect(page.locator("#state")).to_contain_text("shifted")
    page.reload()
    expect(button(page, "Accept the change")).to_be_visible()
    button(page, "Fine").click()
    plant.obey()
    expect(page.locator("#given")).to_have_text("fine")
    expect(page.locator("#accept")).to_be_hidden()


def test_a_drift_is_accepted(page, start):
    plant = start()
    expect(page.locator("#state")).to_have_text("active")
    expect(page.locator("#accept")).to_be_hidden()
    plant.judge(waves(2500, seed=1) + np.linspace(0, 0.2, 2500)[:, None])
    button(page, "Accept the drift").click()
    plant.obey()
    expect(page.locator("#sensor-outcome .tag")).to_have_text("done")
    expect(page.locator("#accept")).to_be_hidden()
    expect(page.get_by_text("See the drift")).to_have_count(0)
    assert [status.drift_ratio for status in plant.pipeline.sensors()] == [0]


def test_channels_switch_and_axes_are_named(page, start):
    labels = {"force": "Force (kN)", "stroke": "Stroke (mm)"}
    plant = start(settings=Settings(x_label="Angle (deg)", y_label=labels))
    plant.sensor = "press"
    strokes = [*waves(100, seed=1), *dented(1)]
    plant.judge({"force": a, "stroke": b} for a, b in zip(waves(101), strokes, strict=True))
    page.locator(".sensor", has_text="press").click()
    expect(page.locator("#detail")).to_contain_text("Stroke (mm)")
    expect(page.locator("#detail")).to_contain_text("Angle (deg)")
    for channel, label in labels.items():
        page.get_by_label("Channel").select_option(channel)
        expect(page.get_by_role("img", name=f"{label} against Angle (deg)")).to_be_visible()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_a_click_on_a_red_score_opens_its_flag(page, start, scheme):
    page.emulate_media(color_scheme=scheme)
    start()
    canvas = page.locator("#scores canvas")
    canvas.scroll_into_view_if_needed()
    highest_red = """canvas => {
        const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const isRed = (_, i) => i % 4 === 0 && data[i + 3] === 255 && data[i] > data[i + 1] + 120;
        const pixel = data.findIndex(isRed) / 4;
        return pixel < 0 ? null : { x: pixel % canvas.width, y: Math.floor(pixel / canvas.width) };
    }"""
    position = eventually(lambda: canvas.evaluate(highest_red), "a red score")
    canvas.click(position=position, force=True)
    expect(page.get_by_text("Follow the newest")).to_be_visible()
    expect(page.locator("#detail")).to_contain_text("curve c201")
