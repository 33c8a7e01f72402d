"""Make docs/status-page.png from the demo. It needs the development tools and Chromium.

python -m scripts.screenshot
"""

from pathlib import Path

from playwright.sync_api import expect

from tests.support.browser import chromium, demo, visit

PICTURE = Path(__file__).resolve().parents[1] / "docs" / "status-page.png"
WIDTH, SCALE = 1360, 1.2
READINGS = 105  # past the demo's thin cloud
LAST_ROW, MARGIN = "#drift", 13


def main() -> None:
    """Wait for the drift alert, some cloud and a clear value, and save the top of the page."""
    view = {"viewport": {"width": WIDTH, "height": 1100}, "device_scale_factor": SCALE}
    with (
        demo("--speed", 150, "--listen", "127.0.0.1:0") as (_, url),
        chromium() as browser,
        visit(browser, url, **view) as page,
    ):
        while page.request.get(f"{url}api/v1/day").json()["count"] < READINGS:
            page.wait_for_timeout(1000)
        expect(page.locator(".alert", has_text="Drift:")).to_be_visible()
        expect(page.locator("#aod")).to_be_visible()
        box = page.locator(LAST_ROW).bounding_box()
        height = box["y"] + box["height"] + MARGIN
        page.screenshot(path=PICTURE, full_page=True, clip={"x": 0, "y": 0, "width": WIDTH, "height": height})


if __name__ == "__main__":
    main()
