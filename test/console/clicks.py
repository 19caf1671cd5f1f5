"""What a supervisor's hands do in the console."""

from playwright.sync_api import expect

from serving import until


def press(within, label):
    within.get_by_role("button", name=label, exact=True).click()


def tab(page, label):
    page.get_by_role("tab", name=label).click()


def confirm(page, label):
    press(page.get_by_role("dialog"), label)


class Floor:
    """The map on a page while all of it is in view. Its origin must have no yaw."""

    def __init__(self, page, api):
        self.page = page
        self.map = api.get("/map")["picture"]
        expect(page.locator("#timeline")).not_to_be_empty()
        expect(page.get_by_text("There is no map yet")).to_have_count(0)

    def pixel(self, x, y):
        self.page.evaluate("new Promise((done) => requestAnimationFrame(() => setTimeout(done)))")
        box, (left, bottom, _) = self.page.locator("#floor").bounding_box(), self.map["origin"]
        width, height = (self.map[side] * self.map["resolution"] for side in ("width", "height"))
        scale = 0.96 * min(box["width"] / width, box["height"] / height)
        return (
            box["x"] + box["width"] / 2 + (x - left - width / 2) * scale,
            box["y"] + box["height"] / 2 - (y - bottom - height / 2) * scale,
        )

    def click(self, x, y):
        self.page.mouse.click(*self.pixel(x, y))

    def click_robot(self, x, y, name):
        """Clicks until the robot is selected, since the map draws it a little behind the API."""
        heading = self.page.get_by_role("region", name="Selected robot").get_by_role("heading")

        def selects():
            self.click(x, y)
            self.page.wait_for_timeout(100)
            return heading.all_text_contents() == [name]

        until(selects)

    def drag(self, start, end):
        self.page.mouse.move(*self.pixel(*start))
        self.page.mouse.down()
        self.page.mouse.move(*self.pixel(*end), steps=4)
        self.page.mouse.up()
