"""What tasks hand on is deleted once it is consumed, and written again if it is missed."""

from pathlib import Path

import pytest
from processes import Coordinator
from support import table_of


def products_in_store(postgres, database):
    stored = {path.name for path in Path(f"store-{database}").glob("*/*")}
    rows = postgres.sql("SELECT DISTINCT product, blob FROM parts", database).splitlines()
    return {product for product, blob in (row.split("|") for row in rows) if blob in stored}


def test_a_run_leaves_no_scratch_and_one_that_needs_it_gets_it(postgres, mission, undisturbed):
    coordinator = Coordinator(*postgres.create("spent"))
    coordinator.worker()
    coordinator("submit", *mission, "--wait")
    kept = products_in_store(postgres, "spent")
    assert "calibrated_transits" in kept
    assert not kept & {"bright_transits", "virtual_objects", "special_sequences", "calibrators"}
    again = table_of(coordinator("reprocess", "--wait"))
    assert again.reused[0] == again.tasks[0]

    # The calibrations are forgotten. They need the calibrators, and those the ingested windows.
    postgres.sql("UPDATE tasks SET digest = task_id WHERE stage = 'calibration'", "spent")
    coordinator("reprocess", "--wait")
    assert coordinator.catalogue() == undisturbed
    assert products_in_store(postgres, "spent") == kept
    redone = "SELECT tasks.stage FROM tasks, runs WHERE run_id = 3 AND leased_at > started_at"
    assert set(postgres.sql(redone, "spent").split()) == {
        "ingestion",
        "calibration_preparation",
        "calibration",
    }


@pytest.fixture
def measured(postgres, spectrum, request):
    """A coordinator, its database, and a blob that its next run must read."""
    database = "".join(filter(str.isalpha, request.node.name))[-40:].lower()
    coordinator = Coordinator(*postgres.create(database))
    coordinator.worker()
    coordinator("submit", spectrum, "--wait")
    name = postgres.sql("SELECT blob FROM parts WHERE product = 'calibrated_transits'", database)
    postgres.sql("UPDATE tasks SET digest = task_id WHERE stage <> 'determine_ap'", database)
    return coordinator, database, Path(f"store-{database}", name[:2], name)


@pytest.mark.parametrize("damage", ["flipped", "cut", "missing"])
def test_a_damaged_product_is_named_and_written_again(damage, measured):
    coordinator, _, blob = measured
    expected, content = coordinator.catalogue(), blob.read_bytes()
    blob.unlink()
    if damage != "missing":
        flipped = content[:500] + bytes([content[500] ^ 1]) + content[501:]
        blob.write_bytes(flipped if damage == "flipped" else content[:3])
    coordinator("reprocess", "--wait")
    assert blob.name in coordinator.log()
    assert coordinator.catalogue() == expected
    assert blob.read_bytes() == content


def test_a_task_that_gives_other_bytes_the_second_time_fails_one_run(measured, postgres):
    coordinator, database, blob = measured
    expected = coordinator.catalogue()
    blob.unlink()
    postgres.sql(
        "UPDATE parts SET blob = repeat('0', 64) WHERE product = 'batch_summaries'", database
    )
    assert "other bytes" in coordinator("reprocess", "--wait", status=1).stderr
    coordinator("reprocess", "--wait")
    assert coordinator.catalogue() == expected


def test_a_damaged_batch_is_named_and_submitting_it_again_mends_it(postgres, spectrum):
    coordinator = Coordinator(*postgres.create("mended"))
    coordinator("submit", spectrum, "--no-run")
    (blob,) = Path("store-mended").glob("*/*")
    blob.write_bytes(blob.read_bytes()[:-1])
    coordinator.worker()
    assert blob.name in coordinator("reprocess", "--wait", status=1).stderr
    assert table_of(coordinator("submit", spectrum, "--wait")).state[0] == "succeeded"
