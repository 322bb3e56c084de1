import socket

import pytest

import ocp


def test_a_new_country_solves_as_it_stands_and_downloads_nothing(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("it tried to use the network")

    monkeypatch.setattr(socket.socket, "connect", refuse)
    monkeypatch.setattr(socket, "getaddrinfo", refuse)
    path = ocp.new(tmp_path / "kenya", country="KEN")
    assert 50e6 < ocp.load(path).strata.population.sum() < 80e6
    assert "ASSUMPTION" in next(line for line in path.read_text().splitlines() if line.startswith("life_years"))
    result = ocp.solve(path, "deaths")
    assert result.status == "optimal" and result.outcomes["deaths"] < 0.9 * result.baselines.loc["pro-rata", "deaths"]


def test_an_unknown_country_gets_suggestions_and_leaves_no_folder(tmp_path):
    with pytest.raises(ocp.InputError, match=r"Did you mean Kenya \(KEN\)"):
        ocp.new(tmp_path / "x", country="Kennya")
    assert not list(tmp_path.iterdir())


def test_a_copy_stands_alone(tmp_path):
    path = ocp.new(tmp_path / "mine", source="finland-published")
    assert ocp.simulate(path).outcomes.equals(ocp.simulate("finland-published").outcomes)
    with pytest.raises(ocp.InputError, match="exists already"):
        ocp.new(tmp_path / "mine", source="wuhan")
