"""The whole path in Chromium, against a real server."""

import json
import shutil
import signal
from pathlib import Path

import pandas as pd
import pytest
from playwright.sync_api import expect

import ocp
from ocp.output.page import number

MARKUP = "<img src=x onerror=alert(1)>"


def press(page, label):
    page.get_by_role("button", name=label, exact=True).first.click()


def visit(page, tab):
    page.get_by_role("tab", name=tab).click()


def field(page, key):
    return page.locator(f"#edit_form [name='{key}']")


def upload(page, identity, name, text):
    page.locator(identity).set_input_files({"name": name, "mimeType": "text/plain", "buffer": text.encode()})


def save(page):
    page.locator("#edit_form button[value=save]").click()
    expect(page.get_by_text("Saved.", exact=True)).to_be_visible()


def run(page, name, button):
    visit(page, "Run")
    page.get_by_label("Name of the run").fill(name)
    press(page, button)
    return page.locator(".job", has=page.get_by_text(name, exact=True))


def show(page, job):
    job.get_by_role("button", name="Show the result").click()
    expect(page.locator("#run_shown pre")).to_contain_text(f"results/{job.locator('strong').inner_text()}/")


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("link", name=label).click()
    return download.value.path()


def summary(server, name):
    return json.loads((server.folder / "results" / name / "summary.json").read_text())


def test_from_a_country_to_a_report(server, page):
    page.get_by_label("Country").fill("Kenyaa")
    press(page, "Start from the country")
    expect(page.get_by_role("alert")).to_contain_text("KEN")
    page.get_by_label("Country").fill("Kenya")
    press(page, "Start from the country")
    file = server.folder / "kenya" / "scenario.toml"

    # A mistake is shown at its field, and is not saved.
    field(page, "limits.hesitancy").fill("1.5")
    written = file.read_text()
    press(page, "Save scenario.toml")
    expect(field(page, "limits.hesitancy")).to_be_focused()
    expect(page.locator(".field .mistake")).to_contain_text("0 to 1")
    assert file.read_text() == written
    for key, text in {"limits.hesitancy": "20%", "start": "2027-01-04", "days": "140", "parameters.r0": "2.2"}.items():
        field(page, key).fill(text)
    save(page)

    # A table is shown as it would be read, and is kept only when it is used.
    weeks = pd.date_range("2027-01-04", periods=20, freq="7D")
    page.get_by_label("It holds").select_option("supply.doses_per_day")
    upload(page, "#table_file", "deliveries.csv", "week_start;doses\n" + "".join(f"{w:%F};700000\n" for w in weeks))
    expect(page.locator("#table_preview pre")).to_contain_text("14,000,000")
    assert not file.with_name("deliveries.csv").exists()
    press(page, "Use it as supply.doses_per_day")
    expect(page.get_by_text("now reads deliveries.csv")).to_be_visible()
    save(page)
    scenario = ocp.load(file)
    assert (scenario.days, scenario["parameters.r0"], scenario.daily("supply.doses_per_day")[0]) == (140, 2.2, 100_000)

    show(page, run(page, "first", "Solve"))
    first = summary(server, "first")
    assert first["status"] == "optimal"
    expect(page.locator(".advice")).to_contain_text(number(first["outcomes"]["deaths"]))
    expect(page.locator("#run_shown .plot .main-svg").first).to_be_visible()
    assert downloaded(page, "The report").read_bytes() == (server.folder / "results/first/report.html").read_bytes()
    schedule = pd.read_csv(downloaded(page, "The schedule (CSV)"))
    assert ocp.simulate(file, schedule=schedule).outcomes["deaths"] == pytest.approx(first["outcomes"]["deaths"])
    assert downloaded(page, "The schedule by week").read_bytes().startswith(b"PK")

    # The user's own order, moved by keyboard, is scored as `ocp simulate` scores it.
    order = page.locator("#priority_list li span").all_inner_texts()
    page.get_by_role("button", name=f"Move {order[0]} down").focus()
    for _ in range(3):
        page.keyboard.press("Enter")
    order.insert(3, order.pop(0))
    mine = ocp.simulate(server.folder / "results/first/scenario.toml", " > ".join(order)).outcomes["deaths"]
    expect(page.locator("#order_scored")).to_contain_text(f"Deaths: {number(mine)} with {' > '.join(order)}")

    # A name is never used twice.
    run(page, "first", "Solve")
    expect(page.locator("#run_message")).to_contain_text("results/first exists already")

    # A reload finds the job and the scenario again, and Cancel keeps the best so far.
    page.get_by_label("Points").fill("200")
    job = run(page, "front", "Trace the front")
    expect(job).to_contain_text("IPOPT")
    page.reload()
    job.get_by_role("button", name="Cancel").click()
    expect(job).to_contain_text("The best so far is saved")
    show(page, job)
    assert summary(server, "front")["stopped"] == "interrupted" and summary(server, "front")["points"]
    expect(page.locator("#run_shown > *").first).to_contain_text("stopped early")

    visit(page, "Scenario")
    field(page, "parameters.r0").fill("2.6")
    run(page, "both", "Compare")
    expect(page.locator("#run_message")).to_contain_text("not saved")
    visit(page, "Scenario")
    save(page)
    visit(page, "Run")
    for box in page.locator(".ticks input").all():
        box.set_checked(box.get_attribute("name") in ("row deaths", "row infections"))
    show(page, run(page, "both", "Compare"))
    expect(page.locator("#run_shown table")).to_contain_text("min-infections")

    visit(page, "Side by side")
    expect(page.locator("#shown_runs")).to_contain_text("both/min-deaths")
    for box in page.locator("#shown_runs input").all():
        box.set_checked(box.get_attribute("value") in ("results/first", "results/both/min-deaths"))
    expect(page.locator("#runs_shown .text tbody tr", has_text="parameters.r0")).to_have_text("parameters.r0 2.6 2.2")


def test_an_uploaded_scenario_with_a_product_a_measure_and_a_cap(server, page, plain, tmp_path):
    (tmp_path / "private.csv").write_text("date,doses_per_day\n2022-01-03,4242\n")
    text = plain.read_text().replace("days = 400", "days = 70\nfollow_up_days = 0").replace("1e-6", "1e-3")
    text = text.replace('{"0+" = 1000000}', f'{{"0+" = 1000000}}\nsubgroups."{MARKUP}" = {{ages = "0+", share = 0.1}}')
    upload(page, "#scenario_file", "model.py", "raise SystemExit")
    expect(page.get_by_role("alert")).to_contain_text("is not a file that can be used here")
    upload(page, "#scenario_file", "town.toml", text + '[supply]\ndoses_per_day = "../private.csv"\n')
    expect(page.locator(".field .mistake")).to_contain_text("outside the app's folder")
    field(page, "supply.doses_per_day").fill("")

    for name, button, values in (
        ("alfavax", "Add a product", {"doses_per_day": "5000", "ve_infection_1": "0.8"}),
        ("masks", "Add a measure", {"reduces": "contact_level", "most": "40%"}),
    ):
        page.get_by_label("A new product or measure").fill(name)
        press(page, button)
        for key, value in values.items():
            field(page, f"{button.split()[-1]}s.{name}.{key}").fill(value)
    save(page)
    expect(page.locator("#scenario_inputs")).to_contain_text(MARKUP)

    visit(page, "Run")
    page.get_by_text("Caps, for").click()
    page.locator("[name='cap restriction']").fill("5")
    show(page, run(page, "capped", "Solve"))
    assert summary(server, "capped")["outcomes"]["restriction"] == pytest.approx(5, abs=0.01)
    expect(page.locator("#run_shown pre")).to_contain_text("--cap restriction=5")
    expect(page.locator("#order_scored")).to_contain_text("your order")
    expect(page.locator("figure", has_text="Measures")).to_contain_text("masks")
    expect(page.locator(".legendtext", has_text=MARKUP)).to_be_visible()
    assert page.locator("img").count() == 0
    assert sorted(path.name for path in server.folder.glob("[!.]*")) == ["results", "town.toml"]


def test_by_keyboard_to_a_job_that_ends_with_the_server(server, page):
    def tab_to(target):
        expect(target).to_be_visible()
        for _ in range(150):
            if target.evaluate("element => element === document.activeElement"):
                return
            page.keyboard.press("Tab")
        pytest.fail(f"{target} cannot be reached")

    tab_to(page.get_by_label("Case study"))
    page.keyboard.type("netherlands")
    tab_to(page.get_by_role("button", name="Copy the case study"))
    page.keyboard.press("Enter")
    tab_to(field(page, "limits.hesitancy"))
    page.keyboard.type("0.1\n")
    expect(page.get_by_text("No mistakes.")).to_be_focused()
    tab_to(page.get_by_role("button", name="Save scenario.toml"))
    page.keyboard.press("Enter")
    expect(page.get_by_text("Saved.", exact=True)).to_be_focused()
    tab_to(page.get_by_role("tab", name="Scenario"))
    page.keyboard.press("ArrowRight")
    tab_to(page.get_by_role("button", name="Trace the front"))
    page.keyboard.press("Enter")
    expect(page.locator(".job")).to_contain_text("IPOPT")

    (job,) = server.children()
    assert server.stop(signal.SIGTERM) == "" and not job.is_running()
    assert summary(server, "netherlands-pareto")["stopped"] == "interrupted"


def test_runs_of_the_command_line_are_shown_and_a_damaged_one_is_named(server, page, town, town_optimum):
    shutil.copytree(Path(__file__).parents[1] / "stored" / "format-1", server.folder / "a-stored")
    ocp.sweep(town, {"theta": [0.8, 1]}, strategies=["pro-rata"], out=server.folder / "b-sweep")
    (town_optimum.save(server.folder / "c-damaged") / "trajectory.csv").write_text("")
    visit(page, "Results")
    for name, text in {"a-stored": "with min-deaths", "b-sweep": "The report", "c-damaged": "csv: is damaged"}.items():
        page.locator("#shown_run").focus()
        page.locator("#shown_run").select_option(name)
        expect(page.locator("#run_shown")).to_contain_text(text)
        expect(page.locator("#shown_run")).to_be_focused()
