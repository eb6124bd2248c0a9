"""`triplet.Client` against a real coordinator, with TLS and tokens."""

from pathlib import Path

import pytest
from astropy.table import Table
from beside import NM, assert_same, observed
from processes import Coordinator

import triplet


def test_arrays_and_raw_data_are_submitted_over_tls_and_give_the_commands_tables(
    secure, mission, undisturbed
):
    coordinator, tokens = secure
    coordinator.worker("--ca-cert=ca.pem", TRIPLET_TOKEN=tokens["worker"])
    with triplet.Client(coordinator.url, token=tokens["submit"], ca_cert="ca.pem") as client:
        arrays, keywords = (
            (NM, observed([12.0, 12.0, -40.0])),
            {"medium": "vacuum", "source_id": [5, 5, 6]},
        )
        night = client.submit(*arrays, dataset="night", mean_spectra=True, **keywords).wait()
        assert night.sources().pformat() == triplet.combine(*arrays, **keywords).sources.pformat()
        assert night.sources()["radial_velocity"].tolist() == pytest.approx([12, -40], abs=0.6)
        night.export("night", format="fits", mean_spectra=True)
        assert len(Table.read("night/transits.fits")) == 3
        assert Path("night/mean_spectra/RVS_5.csv").exists()

        raw = client.submit(mission[0], dataset="raw", recipe="dr2").wait()
        sources = raw.sources()
        assert_same(sources, "\n".join(undisturbed[: len(sources) + 1]))
        assert_same(raw.transits(), "\n".join(undisturbed[len(sources) + 1 :]))
        listed = coordinator("status", "--ca-cert=ca.pem", "--token", tokens["read"])
        assert_same(client.status(), listed.stdout)
        assert client.run(dataset="night").id == night.id
        assert tokens["submit"] not in repr(client)

    for token in (None, "wrong", tokens["read"]):
        with pytest.raises(triplet.AccessError):
            triplet.Client(coordinator.url, token=token, ca_cert="ca.pem").submit(
                *arrays, **keywords
            )


def test_a_run_is_awaited_cancelled_and_retried(spectrum):
    coordinator = Coordinator("--data-dir=data")
    client = triplet.Client(coordinator.url)
    with pytest.raises(triplet.ServiceError, match="no run"):
        client.run(7)
    assert client.upload(spectrum) == 1
    run = client.submit([spectrum])
    with pytest.raises(TimeoutError):
        run.wait(timeout=0.2)
    with pytest.raises(triplet.ServiceError):
        run.sources()
    assert (run.state, run.cancel().state) == ("running", "cancelled")
    with pytest.raises(triplet.RunError, match="was cancelled"):
        run.wait()
    coordinator.worker()
    assert run.retry().wait().sources()["radial_velocity"][0] == pytest.approx(0, abs=1)


def test_a_token_is_not_sent_over_plain_http_to_another_host():
    """The address passes for another host's, but a connection to it would stay on loopback."""
    with pytest.raises(triplet.InputError, match="unencrypted"):
        triplet.Client("http://[::ffff:127.0.0.1]:1", token="secret").status()  # noqa: S106
