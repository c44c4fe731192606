import datetime
import json
import pickle
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import blpmpec

LOGIT = {"linear": "1 + prices + size"}
RANDOM = {**LOGIT, "random": "0 + size"}


def test_frames_give_the_bits_that_files_give(products, agents, command):
    products.to_csv("p.csv", index=False)
    agents.to_csv("a.csv", index=False)
    Path("m.toml").write_text('[demand]\nlinear = "1 + prices + size"\nrandom = "0 + size"\n')
    expected = json.loads(command("solve", "m.toml", "--products=p.csv", "--agents=a.csv", "--starts=3", "--json"))
    for result in (blpmpec.estimate(products, agents, demand=RANDOM, starts=3),
                   blpmpec.estimate(data={"products": "p.csv", "agents": agents}, demand=RANDOM, starts=3),
                   blpmpec.estimate(Path("p.csv"), "a.csv", model="m.toml", starts=3)):
        assert result.objective == expected["objective"]
        assert result.delta.tolist() == expected["delta"]
        assert result.parameters["std_error"].tolist() == [row["std_error"] for row in expected["parameters"]]
        assert result.minima["starts"].sum() == 3
    assert result.parameters.loc["beta[prices]", "estimate"] == pytest.approx(-2, abs=0.1)


def test_rows_keep_their_order_their_index_and_their_bits(products):
    result = blpmpec.estimate(products, demand=LOGIT)
    expected = products.copy()
    products["prices"] += 1  # the result has its own copy
    rows = result.analyze().products
    for ours, theirs in (("price", "prices"), ("share", "shares"), ("market", "market_ids"), ("firm", "firm_ids")):
        assert rows[ours].equals(expected[theirs])
    slope = result.parameters.loc["beta[prices]", "estimate"]
    assert np.allclose(rows["own_elasticity"], slope * expected["prices"] * (1 - expected["shares"]))


@pytest.mark.parametrize("ids", [
    ["NA", "007", "7", "a,b", 'say "x"', "=1+1", "-x", "'=y", " padded ", "日本", "1e5", "null", "True"],
    [2**63 - 1 - k for k in range(30)],
    np.arange(2**64 - 30, 2**64, dtype=np.uint64),
    [10**30 + k for k in range(30)],
    np.arange(30) / 7,
    pd.date_range("2001-01-31", periods=30),
    pd.date_range("2001-01-31", periods=30, freq="90min"),
    pd.period_range("2001Q1", periods=30, freq="Q"),
    [datetime.date(2001, 1, k + 1) for k in range(30)],
    pd.Categorical([f"c{k}" for k in range(30)]),
    pd.array(range(-5, 25), dtype="Int64"),
    [1, "a", 2, "b"],
], ids=lambda ids: type(ids[0]).__name__)
def test_ids_come_back_as_they_went(products, ids):
    products = products[products["market_ids"] < len(ids)]
    products = products.assign(market_ids=pd.Series(ids).iloc[products["market_ids"]].array)
    blpmpec.estimate(products, demand=LOGIT).save("r.json")
    result = blpmpec.load("r.json")
    assert result.analyze().products["market"].tolist() == products["market_ids"].tolist()
    assert result.analyze(market=ids[3]).markets["market"].tolist() == [ids[3]]


def test_other_kinds_of_frame(products):
    expected = blpmpec.estimate(products, demand=LOGIT).objective
    columns = {name: column.to_numpy() for name, column in products.items() if "instruments" not in name}
    columns["demand_instruments"] = products.filter(like="instruments").to_numpy()
    junk = products.assign(lists=[[1]] * len(products), nothing=None, flag=True, z=1j)
    for data in (columns, products.to_records(), products.set_index(["market_ids", "product_ids"]),
                 products.astype(object), products.convert_dtypes(), junk):
        assert blpmpec.estimate(data, demand=LOGIT).objective == expected


def test_a_saved_result_moves_and_opens_in_the_command(products, agents, command):
    result = blpmpec.estimate(products, agents, demand=RANDOM)
    expected = result.counterfactual(merge=[1, 2]).summary
    Path("here").mkdir()
    result.save("here/r.json")
    shutil.move("here", "there")
    printed = json.loads(command("counterfactual", "there/r.json", "--merge=1,2", "--json"))
    assert printed["mean_price_change"] == expected["mean_price_change"] > 0
    loaded = blpmpec.load("there/r.json")
    shutil.rmtree("there")
    loaded.save("again.json")
    for copy in (blpmpec.load("again.json"), pickle.loads(pickle.dumps(result))):
        assert copy.counterfactual(merge=[1, 2]).summary == expected
        assert repr(copy) == repr(result)


def test_a_result_of_the_command_opens(command):
    command("solve", "--example=oligopoly", "--markets=10", "--out=r.json")
    result = blpmpec.load("r.json")
    assert result.objective == blpmpec.estimate(example="oligopoly", markets=10).objective
    assert "beta[prices]" in repr(result)
    assert len(result.analyze().markets) == 10


def test_later_steps_take_any_flag(products, agents):
    products["firm_ids"] = products["firm_ids"].map({1: "Acme, Inc.", 2: "B", 3: "C"})
    result = blpmpec.estimate(products, agents, demand=RANDOM)
    merged = result.counterfactual(merge=["Acme, Inc.", "B"], bootstrap=5, out="merger.html", by="agent")
    moved = result.counterfactual(owner={"B": "firm_ids == 'Acme, Inc.'"})
    assert np.allclose(merged.products["price_after"], moved.products["price_after"])
    assert "price_after_lower" in merged.products and len(merged.agents) == len(agents)
    assert "<html" in Path("merger.html").read_text()
    entry = result.counterfactual(add=pd.DataFrame({"like": ["p0"], "product_ids": ["new"], "firm_ids": ["D"]}))
    assert (entry.products["status"] == "added").sum() == 30
    assert result.screen(merge=[["B", "C"]]).summary["mean_guppi"] > 0
    diversion = result.analyze(matrix="diversion", market=[0, 1]).matrix
    assert np.allclose(diversion.groupby(["market", "product"])["value"].sum(), 1) and len(diversion) == 16 + 25
    assert "Second" in result.report(result, name=["First", "Second"], format="latex")
    assert blpmpec.estimate(products, agents, demand=RANDOM, start_from=result, evaluate=True).evaluated


def test_a_frame_can_stand_for_a_file_in_any_section(products, agents):
    respondents = pd.DataFrame({"market_ids": np.arange(30).repeat(4), "choice": ["p0", "p1", "p2", "p3"] * 30,
                                "income": np.linspace(-1, 1, 120)})
    respondents.to_csv("people.csv", index=False)

    def estimate(source):
        survey = {"name": "buyers", "respondents": source, "weight": "inside", "moment": [{"mean": "income*size"}]}
        return blpmpec.estimate(products, agents, demand={**RANDOM, "demographics": "0 + income"}, survey=[survey],
                                parameters={"pi[size,income]": 0.1}, evaluate=True)

    estimate(respondents).save("r.json")
    assert blpmpec.load("r.json").objective == estimate("people.csv").objective
    assert len(blpmpec.load("r.json").analyze().products) == len(products)
    assert "blpmpec-" not in Path("r.json").read_text()


def test_a_warning_points_at_the_caller(products):
    with pytest.warns(blpmpec.ModelWarning, match="^products has the column nesting_ids") as caught:
        blpmpec.estimate(products.assign(nesting_ids=1), demand=LOGIT)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("arguments, message", [
    ({"demand": {"liner": "1"}}, r"^\[demand\] liner .* did you mean linear"),
    ({"demand": {"linear": "1 + sise"}}, "sise"),
    ({"demand": LOGIT, "max_iter": 2}, "^max_iter is not among the flags"),
    ({"demand": LOGIT, "agents": [1, 2]}, "agents is of type list"),
    ({"demand": {"linear": {1}}}, "linear is of type set"),
    ({"demand": LOGIT, "model": "m.toml"}, "leave out demand"),
    ({"demand": LOGIT, "out": "r.json"}, "save"),
    ({"demand": LOGIT, "agents": pd.DataFrame()}, "agents is an empty"),
])
def test_bad_input_is_named(products, arguments, message):
    with pytest.raises(blpmpec.InputError, match=message):
        blpmpec.estimate(products, **arguments)


@pytest.mark.parametrize("second, message", [
    (LOGIT, "place of agents was taken for its columns.*demand="),
    ({**LOGIT, "instruments": ["size", "prices"]}, "place of agents was taken for its columns.*demand="),
    ({"demand": LOGIT}, "holds dicts.*unpack"),
    ("1 + prices", "taken for the file of agents.*linear"),
    (Path("m.toml"), "write model='m.toml'"),
])
def test_a_model_in_the_place_of_the_agents_is_named(products, second, message):
    with pytest.raises(blpmpec.InputError, match=message):
        blpmpec.estimate(products, second)


def test_a_dict_of_columns_still_serves_as_data(products, agents):
    from_dicts = blpmpec.estimate(products.to_dict("list"), agents.to_dict("list"), demand=RANDOM, evaluate=True)
    assert from_dicts.objective == blpmpec.estimate(products, agents, demand=RANDOM, evaluate=True).objective


@pytest.mark.parametrize("noted, start, form", [
    ({"type": "Date"}, pd.Timestamp("2021-11-01"), "%Y-%m-%d"),
    ({"type": "POSIXct", "zone": "Asia/Tokyo"}, pd.Timestamp("2021-11-01 09:00", tz="Asia/Tokyo"), "%Y-%m-%d 00:00:00"),
])
def test_dates_that_r_saved_are_dates(products, noted, start, form):
    times = start + pd.to_timedelta(products["market_ids"], "D")
    result = blpmpec.estimate(products.assign(market_ids=times.dt.strftime(form)), demand=LOGIT)
    del result.document["python"]
    result.document["r"] = {"ids": {"market": noted}}
    result.save("r.json")
    loaded = blpmpec.load("r.json")
    assert loaded.analyze().products["market"].tolist() == times.tolist()
    assert loaded.analyze(market=times.iloc[0]).markets["market"].tolist() == [times.iloc[0]]


def test_a_missing_value_is_refused_by_row(products):
    products.iloc[2, products.columns.get_loc("market_ids")] = None
    with pytest.raises(blpmpec.InputError, match='^products row 3, column "market_ids"'):
        blpmpec.estimate(products, demand=LOGIT)


def test_delta_keeps_its_labels_when_rows_are_dropped(products):
    products.loc[[3, 50], "size"] = np.nan
    with pytest.warns(blpmpec.ModelWarning, match="dropped 2"):
        result = blpmpec.estimate(products, demand=LOGIT, data={"drop_missing": True})
    used = products.dropna()
    outside = 1 - used.groupby("market_ids")["shares"].transform("sum")
    pd.testing.assert_series_equal(result.delta, np.log(used["shares"] / outside), check_names=False)


def test_a_later_step_names_an_unknown_flag_without_advice_on_sections(products):
    with pytest.raises(blpmpec.InputError, match="^merger is not among the flags in `[^`]*`$"):
        blpmpec.estimate(products, demand=LOGIT).counterfactual(merger=[1, 2])


def test_what_is_not_a_result_is_refused():
    Path("list.json").write_text("[]")
    for path in ("list.json", "absent.json"):
        with pytest.raises(blpmpec.InputError, match=path):
            blpmpec.load(path)


def test_a_failed_search_carries_its_result(products, agents):
    with pytest.raises(blpmpec.ConvergenceError) as caught:
        blpmpec.estimate(products, agents, demand=RANDOM, parameters={"sigma[size]": 9}, max_iterations=1)
    result = pickle.loads(pickle.dumps(caught.value)).result
    assert not result.converged
    with pytest.warns(blpmpec.ModelWarning, match="did not converge"):
        result.analyze()


def test_html_escapes_names(products):
    result = blpmpec.estimate(products.rename(columns={"size": "<b>"}), demand={"linear": "1 + prices + `<b>`"})
    page = result._repr_html_()
    assert "<table" in page and "&lt;b&gt;" in page and "<b>" not in page and "Verdict" in page
