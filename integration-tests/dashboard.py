"""Goes through the dashboard as an operator would. dashboard.rs sets the stage and runs it."""

import shutil
import sys
import time
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

BASE, NAME = sys.argv[1:]
# What a plot holds beside its background and axes.
DATA = 'circle, rect:not([fill="#FFFFFF"]), polyline:not([stroke="#1C2430"])'
RUN_PLOTS = [
    "Precision of the combined velocities",
    "Residuals of bright stars' transits",
    "Residuals of transits",
    "Wavelength zero point, FoV 1",
    "Photometric zero point, FoV 2",
    "Straylight",
    "Line spread function",
]


def expect_plots(page, titles):
    for title in titles:
        plot = page.get_by_role("img", name=title)
        expect(plot).to_be_visible()
        expect(plot.locator(DATA)).not_to_have_count(0)
        expect(plot.locator("text", has_text="(")).not_to_have_count(0)


def watch_the_runs(page):
    page.goto(BASE)
    row = page.locator("tr", has_text=NAME).first
    expect(row).to_contain_text("ingestion 0/")
    expect(page.get_by_text("no worker is live")).to_be_visible()
    print("waiting for workers", flush=True)
    expect(row).to_contain_text("succeeded")
    expect(page.get_by_text("no calibration unit with enough standards").first).to_be_visible()
    expect(page.locator(".badge.live")).to_have_count(2)
    expect(page.locator("script")).to_have_count(1)
    row.get_by_role("link").click()


def read_the_report(page):
    expect(page.locator("h1 + p")).to_contain_text(f"Dataset {NAME}")
    expect(page.locator("script")).to_have_count(0)
    expect(page.get_by_text("Calibration units (10)")).to_be_visible()
    expect(page.get_by_role("img", name=RUN_PLOTS[3])).to_contain_text("breakpoint")
    expect_plots(page, RUN_PLOTS)


def look_at_a_star(page):
    page.get_by_role("link", name="Sources").click()
    source_id = page.locator("tr", has_not_text="too_few").get_by_role("link").first.inner_text()
    page.get_by_label("Source id").fill(source_id)
    page.get_by_role("button", name="Open").click()
    expect(page.locator("h1")).to_have_text(f"Source {source_id}")
    page.locator("tr", has=page.locator("td:last-child:empty")).get_by_role("link").last.click()
    expect_plots(page, ["Velocity curve", "Spectrum and template", "Correlation function"])


def open_the_files(page):
    print("waiting for the report", flush=True)
    while not Path("out").exists():
        time.sleep(0.1)
    page.goto(Path("out/report.html").resolve().as_uri())
    read_the_report(page)
    page.goto(Path("plots/<b>&.svg").resolve().as_uri())
    expect(page.locator("text", has_text="<b>&.csv: ")).to_be_visible()
    expect(page.locator("parsererror")).to_have_count(0)


with sync_playwright() as playwright:
    expect.set_options(timeout=170_000)
    only_loopback = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"
    path = shutil.which("chromium")
    page = playwright.chromium.launch(executable_path=path, args=[only_loopback]).new_page()
    complaints = []
    for event in ["console", "pageerror", "dialog"]:
        page.on(event, lambda what: complaints.append(what))  # noqa: PLW0108
    urls = []
    page.on("request", lambda request: urls.append(request.url))
    for step in [watch_the_runs, read_the_report, look_at_a_star, open_the_files]:
        step(page)
    complaints += [url for url in urls if not url.startswith((BASE, "file:"))]
    print("complaints:", complaints, flush=True)
