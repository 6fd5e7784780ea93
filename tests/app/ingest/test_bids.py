import io

import pandas as pd
import pytest

from app.ingest.bids import read_bid_files
from app.ingest.options import ReadOptions
from app.settings import Settings
from models.errors import VoltpathError

HEAD = "timestamp,duid,offer_time,price_band_1,price_band_2,band_avail_1,band_avail_2\n"
ROWS = "2024-11-03 00:00,A,2024-11-02 09:00,-5,90,10,20\n2024-11-03 00:30,A,,-5,90,10,\n"
MIXED_STEPS = "".join(
    f"2024-01-01 {minute // 60:02}:{minute % 60:02},{unit},,0,9,1,1\n"
    for unit, step in (("A", 30), ("B", 5))
    for minute in range(0, 180, step)
)


def read(text, **options):
    options = ReadOptions(**{"timezone": "America/Chicago"} | options)
    return read_bid_files([("bids.csv", io.BytesIO(text.encode()))], options, Settings())


def test_local_times_blanks_and_repeats_are_read_with_notes():
    found = read(HEAD + ROWS + ROWS)
    first, second = found.table.to_pylist()
    assert (first["timestamp"], first["band_avail_2"]) == (pd.Timestamp("2024-11-03T05:00Z"), 20)
    assert (second["offer_time"], second["band_avail_2"], found.step_minutes) == (None, 0, 30)
    assert {"A blank quantity was taken as 0 MW.", "2 repeated rows were dropped."} <= set(
        found.notes
    )


def test_aemos_headers_name_the_end_of_an_interval():
    head = "INTERVAL_DATETIME;DUID;made;PRICEBAND1;PRICEBAND2;BANDAVAIL1;BANDAVAIL2\n"
    text = head + ROWS.replace(",", ";").replace(";90;", ";90,5;")
    first = read(text, columns={"offer_time": "made"}).table.to_pylist()[0]
    assert (first["timestamp"], first["price_band_2"]) == (pd.Timestamp("2024-11-03T04:30Z"), 90.5)
    assert first["offer_time"] == pd.Timestamp("2024-11-02T14:00Z")


def test_offers_of_reserves_are_left_out_and_a_direction_is_kept():
    head = HEAD.replace("\n", ",BIDTYPE,DIRECTION\n")
    rows = ROWS.replace("\n", ",ENERGY,LOAD\n") + ROWS.replace("\n", ",RAISE6SEC,GEN\n")
    assert read(head + rows).table["dispatch_type"].to_pylist() == ["LOAD", "LOAD"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEAD.replace("duid", "plant") + ROWS, "no column 'duid'"),
        (HEAD.replace("band_avail_2", "other") + ROWS, "no column 'band_avail_2'"),
        (HEAD + ROWS.replace("10,20", "10,-20"), "row 2, column 'band_avail_2': '-20' is below 0"),
        (HEAD + ROWS.replace("90,10,20", ",10,20"), "is no price, but MW are offered"),
        (HEAD + ROWS.replace("00:30,A", "00:30,"), "names no unit"),
        (HEAD + ROWS.replace("00:30", "01:30"), "skips or repeats"),
        (HEAD + ROWS.replace("00:30", "00:07"), "not on even steps"),
        (HEAD.replace("offer_time", "band_avail_0") + ROWS, "has a band 0"),
        (HEAD + MIXED_STEPS, "5 minutes apart, but those of A are 30"),
        (HEAD + ROWS + ROWS.replace("10,20", "10,25"), "A has different offers"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(text, words):
    with pytest.raises(VoltpathError, match=words):
        read(text)
