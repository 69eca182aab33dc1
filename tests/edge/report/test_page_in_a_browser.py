import shutil

from playwright.sync_api import sync_playwright

from edge.report import write_report
from edge.store import Store
from support import require

FLAGS = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--no-first-run"]
HOSTILE = '</script><b>x</b><a href="y">&amp;%{x}'


def test_the_page_draws_offline_and_shows_markup_as_text(make_rig, page):
    chromium = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    require(chromium, "Chromium on the PATH")
    rig = make_rig(("LE1", HOSTILE, "TE1", "<b>TE2"), trigger=HOSTILE, unit=HOSTILE)
    rig.source = rig.damage_label = HOSTILE
    rig.trained().add("hiddd")
    with Store(rig.path) as store:
        store.describe(name=HOSTILE)
    made = write_report(rig.path, page, model=rig.model)
    problems, requests = [], []
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=chromium, args=FLAGS) as browser:
        tab = browser.new_page(viewport={"width": 390, "height": 800})
        tab.on("console", lambda message: message.type == "error" and problems.append(message.text))
        tab.on("pageerror", lambda error: problems.append(error))
        tab.on("request", lambda request: requests.append(request.url))
        tab.goto(page.as_uri())
        tab.wait_for_selector("body.drawn")
        assert tab.locator(".plot:has(.scatterlayer .trace path)").count() == tab.locator(".plot").count() == 7
        assert tab.locator(".blade circle").count() == 4
        assert tab.inner_text(".finding") == made.finding
        assert tab.inner_text("h1") == HOSTILE
        assert tab.locator(".ytitle").nth(1).text_content() == f"Waveform ({HOSTILE})"
        tab.evaluate("Plotly.Fx.hover(document.querySelector('.plot'), [{curveNumber: 2, pointNumber: 0}])")
        assert HOSTILE in tab.text_content(".hovertext")
        assert tab.locator("b, a").count() == 0
        assert tab.evaluate("document.documentElement.scrollWidth") <= 390
    assert problems == []
    assert requests == [page.as_uri()]
