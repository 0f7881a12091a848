import simstudy

CELLS = ("where.p=12", "reps=60", "runner=inline")


def test_the_bridge_needs_the_departures_and_our_counts_are_true(here):
    printed = simstudy.run("umezu2019/table1", *CELLS)
    found = printed.comparison
    assert set(found["statistic"]) == {"mean", "sd", "diff"}
    assert set(found[found["statistic"] == "mean"]["verdict"]) == {"agrees"}
    assert (printed.replications["fn"] % 1 == 0).all()
    assert found[found["metric"] == "fn"]["printed"].str.endswith("x2").all()
    described = simstudy.run("umezu2019/table1", *CELLS, "where.family=linear", "reading=described")
    assert "differs" in set(described.comparison["verdict"])


def test_the_active_count_already_covers_the_bias_in_the_linear_model(here):
    words = (
        "where.family=linear",
        "where.n=800",
        "where.penalty=scad",
        "reps=400",
        "runner=inline",
    )
    summary = simstudy.run("umezu2019/bias", *words).summary().set_index("metric")
    bias, error = summary.loc["bias", ["mean", "mcse"]]
    assert (
        abs(summary.loc["without_k", "mean"] - bias)
        < 4 * error
        < summary.loc["with_k", "mean"] - bias
    )
