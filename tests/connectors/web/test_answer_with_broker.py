from itertools import islice

from playwright.sync_api import expect

from tests.support.kafka import brokers
from tests.support.service import QUICK_SESSIONS, Deployment, curves

TOKEN = "the-token-of-this-test"


def test_an_answer_names_the_next_fault_and_survives_a_kill(page, tmp_path):
    stream = curves(sensors=1, faults=0)

    def faulty():
        record = next(stream)
        record["values"][30:40] = [value + 2 for value in record["values"][30:40]]
        return record

    with brokers() as address:
        deployment = Deployment(address, tmp_path, partitions=1)
        try:
            replica = deployment.start(*QUICK_SESSIONS, EHYSTREAM_ACTION_TOKEN=TOKEN)
            deployment.send([*islice(stream, 300), faulty()])
            deployment.wait_until_committed()
            page.goto(f"{replica.url}/#sensor=s0")
            expect(page.locator("#detail")).to_contain_text("curve 300")
            page.get_by_label("Name of the fault").fill("cross-thread")
            page.get_by_role("button", name="Fault", exact=True).click()
            page.get_by_label("Token", exact=True).fill(TOKEN)
            page.get_by_role("button", name="Save and send").click()
            expect(page.locator("#answer-outcome .tag")).to_have_text("done")
            answered = page.get_by_text("Link to this flag").get_attribute("href")

            deployment.send([*islice(stream, 20), faulty()])
            expect(page.locator(".episode-row").first).to_contain_text("Resembles cross-thread")
            deployment.wait_until_committed()
            replica.kill()
            assert TOKEN not in replica.log

            replica = deployment.start(*QUICK_SESSIONS, EHYSTREAM_ACTION_TOKEN=TOKEN)
            page.goto(f"{replica.url}/{answered}")
            expect(page.locator("#detail")).to_contain_text("curve 300")
            expect(page.locator("#given")).to_have_text("fault: cross-thread")
            page.get_by_text("Next unanswered").click()
            expect(page.locator("#detail .resembles")).to_have_text("resembles cross-thread")
            expect(page.get_by_role("button", name="Fault: cross-thread")).to_be_visible()
        finally:
            deployment.close()
