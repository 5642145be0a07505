"""Reports in a real browser."""

import shutil

import pytest
from typer.testing import CliRunner

import netsim
from netsim.cli.main import app
from tests.builders import ROOT, demand, pipe, plant, source

NETWORKS = ROOT / "networks"
# Each plant, with a change that gives a finding, and the element that it is about.
PLANTS = {
    "gz3": ("demand=2025250 Sm3/h", "SC1"),
    "gl1z": ("main.limits.velocity.max=1 m/s", "main"),
    "rhourde-el-baguel": ("K2003.limits.outlet_temperature.max=100 degC", "K2003"),
    "hamma": ("4-5.limits.velocity.max=2 m/s", "4-5"),
    "cevital": ("dop.limits.pressure.min=7.5 bar", "dop"),
}
STUDIES = {
    "compare": ["gz3.yaml", "cooled", "winter"],
    "sweep": ["gz3.yaml", "--vary", "demand=1.5e6..2e6 Sm3/h:4"],
    "outages": ["two-loop.yaml"],
    "simulate": ["gl1z.yaml", "--for", "2 h"],
    "optimize": ["gz3.yaml", "coolers"],
    "assess": ["rhourde-el-baguel.yaml", str(NETWORKS / "rhourde-el-baguel-readings.csv")],
}


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        pytest.skip("no Chromium is installed")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)


@pytest.fixture
def page(browser):
    """Afterwards, it must have had no error and asked for nothing but its own file."""
    page, troubles = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and troubles.append(message.text))
    page.on("pageerror", troubles.append)
    page.on("dialog", troubles.append)
    page.on("request", lambda request: request.url.endswith("/report.html") or troubles.append(request.url))
    yield page
    page.close()
    assert troubles == []


def open_report(page, folder, command, file, *words, status=0):
    arguments = [command, str(NETWORKS / file), *words, "--report", str(folder / "report.html")]
    run = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert run.exit_code == status, run.output
    page.goto((folder / "report.html").as_uri())


@pytest.mark.parametrize("name", PLANTS)
def test_a_plant_s_report(name, page, tmp_path):
    change, element = PLANTS[name]
    open_report(page, tmp_path, "run", f"{name}.yaml", "--set", change)
    assert "broken" in page.inner_text(".verdict")

    before = page.get_attribute("#nodes-1", "color")
    page.check("[value=temperature]")
    assert page.get_attribute("#nodes-1", "color") != before
    assert (page.is_visible("[data-legend=temperature]"), page.is_visible("[data-legend=pressure]")) == (True, False)

    page.hover("#nodes-0 path")
    assert "pressure: " in page.inner_text("#tip")

    page.locator(".findings").get_by_role("link", name=element, exact=True).first.click()
    assert page.get_attribute(".marked", "data-tip").startswith(f"{element} (")


@pytest.mark.parametrize("command", STUDIES)
def test_a_study_s_report(command, page, tmp_path):
    open_report(page, tmp_path, command, *STUDIES[command])
    assert page.locator("figure svg").count() >= 2
    assert page.locator("table").count() >= 1


def test_sorting_and_zooming(page, tmp_path):
    open_report(page, tmp_path, "run", "gz3.yaml", "--units", "pressure=kPa")
    nodes = page.locator("table").first
    nodes.locator("th", has_text="pressure").click()
    pressures = [float(text) for text in nodes.locator("td:nth-child(4)").all_inner_texts()]
    assert (pressures, pressures[-1]) == (sorted(pressures), 7052)
    page.hover("#nodes-0 path")
    page.mouse.wheel(0, -100)
    page.wait_for_selector(".plant[transform*='scale(1.25)']")


def test_a_plant_with_no_solution_still_gets_its_report(page, tmp_path):
    open_report(page, tmp_path, "run", "hill-line.yaml", status=1)
    assert page.inner_text(".verdict") == "Infeasible."
    assert "the pressure runs out" in page.inner_text(".findings")


def test_names_stay_text(page, tmp_path):
    name = '</text></title>"><script>alert(1)</script> $a$ {{ 7*7 }}'
    nodes = {"a": source(), name: demand("10 kg/s", limits={"pressure": {"min": "4.9 bar"}})}
    network = netsim.load(plant(nodes, {f"{name}!": pipe("a", name)}, name=name, description=name))
    netsim.save_report(netsim.solve(network), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert (page.inner_text("h1"), page.inner_text(".findings a"), page.locator("script").count()) == (name, name, 1)


def test_five_thousand_pipes_can_be_recolored_and_followed(page, tmp_path):
    nodes = {f"n{node}": demand("0.001 kg/s") for node in range(51 * 51)}
    nodes |= {"n0": source(), "n1300": demand("1 kg/s", limits={"pressure": {"min": "6 bar"}})}
    pairs = [(node, node + 1) for node in range(51 * 51) if node % 51 < 50] + [
        (node, node + 51) for node in range(50 * 51)
    ]
    network = netsim.load(plant(nodes, {f"{a}-{b}": pipe(f"n{a}", f"n{b}") for a, b in pairs}))
    netsim.save_report(netsim.solve(network), tmp_path / "report.html")
    page.goto((tmp_path / "report.html").as_uri())
    assert page.locator(".plant > [id^=edges-]").count() == 5100
    page.check("[value=phase]")
    assert page.get_attribute("#nodes-1", "color") == page.get_attribute("#nodes-1", "data-phase")
    page.locator(".findings").get_by_role("link", name="n1300", exact=True).click()
    assert page.get_attribute(".marked", "data-tip").startswith("n1300 (")
