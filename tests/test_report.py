"""The pages, in Chromium."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
import slopewatch as sw
from playwright.sync_api import sync_playwright
from scenes import bare
from sites import FACE, deliver, edit
from slopewatch.model.synthetic import Slide
from slopewatch.report.wording import body_sentence

NAME = "<img src=x onerror=document.title='hacked'></script>"


@pytest.fixture
def visit():
    """Opens a page, and fails the test if it raises an error or asks for anything outside
    itself.
    """
    browser_path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not browser_path:
        pytest.skip("Chromium is not installed")
    faults = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=browser_path, args=["--enable-unsafe-swiftshader"]
        )
        page = browser.new_context(offline=True).new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on(
            "request",
            lambda r: (
                r.is_navigation_request()
                or r.url.startswith(("data:", "blob:"))
                or faults.append(r.url)
            ),
        )

        def open_page(path):
            page.goto(path.absolute().as_uri())
            return page

        yield open_page
        browser.close()
    assert faults == []


def test_a_comparison_leads_with_its_verdict_and_links_events_to_the_map(
    cli, epochs, tmp_path, visit
):
    shutil.copy(epochs[1], "<b>after.laz")
    cli.json("ddem", epochs[0], "<b>after.laz")
    page = visit(tmp_path / "change" / "report.html")
    assert "changed in 3 places" in page.inner_text("#verdict")
    size = page.inner_text("#event-2 td.n")
    assert page.inner_text("#section-2 figcaption") == f"2. Loss of {size} m³"
    assert page.locator("#section-2 path.loss").bounding_box()["height"] > 50
    assert "would show a scar of" in page.inner_text("#verdict")
    assert page.locator("#detectable + img").count() == 1
    assert "<b>after.laz" in page.inner_text("body")
    assert "not seen" in page.inner_text(".legend")
    key = page.locator(".legend span", has_text="no detectable change").locator("i")
    colour = key.evaluate("key => getComputedStyle(key).backgroundColor")
    assert min(map(int, colour.strip("rgb()").split(","))) > 240
    whole = page.evaluate("map.getZoom()")
    page.click("#event-3 button")
    assert page.evaluate("map.getZoom()") > whole + 1
    page.locator("path.leaflet-interactive").first.dispatch_event("click")
    assert page.get_attribute("tr.chosen", "id") == "event-1"
    assert (tmp_path / "change" / page.get_attribute("a[href$=html]", "href")).exists()
    assert page.pdf().startswith(b"%PDF")


def test_a_sites_names_stay_text(cli, drawn_site, visit):
    site = drawn_site
    edit(site, "# response.warning = ", f'response.warning = "Call {NAME}" # ')
    edit(site, 'name = "Slope"', f'name = "{NAME}"')
    site.write_text(
        site.read_text()
        + f'\n[[zones]]\nname = "={NAME}"\npolygon = [[0, 0], [9e6, 0], [0, 9e6]]\n'
    )
    cli("monitor", site)
    assert "Nothing is known yet" in visit(site.parent / "results" / "report.html").inner_text(
        "#verdict"
    )
    deliver(site, 0, 3)
    cli("monitor", site)
    cli("ack", site, "--note", NAME)
    cli("monitor", site)
    page = visit(site.parent / "results" / "report.html")
    assert page.title() == page.inner_text("h1") == NAME
    assert NAME in page.inner_text("#zones")
    assert page.locator("img[alt^='How far the ground moved']").count() == 1
    assert NAME in page.inner_text("#acknowledgements")
    assert f"Call {NAME}" in page.inner_text("#verdict")
    assert (
        page.locator("#verdict li")
        .all_inner_texts()[0]
        .startswith("Warning, acknowledged. patch 1")
    )
    assert "fall" in page.inner_text("#falls")
    parts = [page.locator(part).first for part in ("#verdict", "#site-map", ".curve")]
    assert max(box["y"] + box["height"] for box in (p.bounding_box() for p in parts)) < 800
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") == 360
    assert f"\n'={NAME}," in (site.parent / "results" / "series.csv").read_text()


def test_the_3d_page_draws_the_cloud_and_turns(cli, tmp_path, visit):
    scan = replace(FACE, density=12, trees=1).scan()  # few points: the test's browser has no GPU
    sw.write_cloud(sw.Cloud(scan.cloud.xyz, None, 1 + scan.is_ground), "scan.laz")
    cli.json("relief", "scan.laz", "--views", "slope")
    page = visit(tmp_path / "relief" / "cloud.html")
    page.wait_for_selector("#cloud canvas")
    counts = page.evaluate("Object.fromEntries(cloud._fullData.map(t => [t.name, t.x.length]))")
    assert counts == {"ground": scan.is_ground.sum(), "not ground": (~scan.is_ground).sum()}
    camera = "JSON.stringify(cloud._fullLayout.scene._scene.getCamera().eye)"
    before = page.evaluate(camera)
    page.mouse.move(600, 400)
    page.mouse.down()
    page.mouse.move(750, 420)
    page.mouse.up()
    page.wait_for_function(f"before => {camera} != before", arg=before)


@pytest.mark.parametrize("limit", [[], ["--max-memory", "450MB"]])
def test_the_filter_s_page_shows_its_result(cli, epochs, tmp_path, visit, limit):
    shutil.copy(epochs[0], "<b>scan.laz")
    result = cli.json("filter", "<b>scan.laz", "-o", "out.laz", "--report", "check.html", *limit)
    page = visit(tmp_path / result["report"])
    assert page.inner_text("h1") == "Ground in <b>scan.laz"
    assert f"{result['ground']:,} of {result['points']:,}" in page.inner_text("#verdict")
    widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
    assert len(widths) == 5 and min(widths) > 500


def test_a_slide_leads_the_report_with_arrows_down_the_map(cli, tmp_path, visit):
    slid = replace(FACE, profile=((12, 30),), shrubs=0, slides=(Slide(6, 6, 3, 0.35),))
    for epoch in (0, 1):
        sw.write_cloud(bare(slid, epoch), f"{epoch}.laz")
    [body] = cli.json("ddem", "0.laz", "1.laz")["bodies"]
    page = visit(tmp_path / "change" / "report.html")
    assert page.inner_text("#verdict").startswith(body_sentence(body))
    assert "No other loss or gain" in page.inner_text("#verdict")
    assert "B1" in page.inner_text("#bodies") and page.locator("path.body").count() == 1
    shafts = np.diff(page.evaluate("data.arrows"), axis=1)[:, 0]
    assert len(shafts) > 5 and (shafts[:, 0] < -3 * np.abs(shafts[:, 1])).mean() > 0.8
    assert page.locator("path.arrows").count() == 2
