from tests.portfolio import as_csv, contract, instants, issue, meter, readings

MAY, JUNE = "2024-05", "2024-06"
HOURS = instants("2024-05-31", "2024-05-31")[10:12]


def warnings(billing, month=MAY):
    return " ".join(billing.json("run", month)["months"][0]["warnings"])


def test_days_that_lost_their_contract_are_warned_of_until_they_have_one_again(pool):
    def period(name, start, end="2024-06-02", **columns):
        return contract(name, start, end, fee_per_mwh=4, **columns)

    pool.import_text(as_csv([period("B", "2024-05-31"), period("C", "2024-05-31")]), "fees.csv")
    pool.import_text(as_csv([period("C", "2024-05-31", email="new@example.com")]))
    assert "Consumer B no longer" in warnings(pool) and "Consumer C no longer" in warnings(pool)
    pool.import_text(as_csv([period("B", "2024-05-30", "2024-05-30")]))
    assert "Consumer B no longer" not in warnings(pool)
    assert "fees.csv: Consumer C no longer" in warnings(pool)
    pool.import_text(as_csv([period("C", "2024-05-30", "2024-05-30")]))
    assert "fees.csv" not in warnings(pool)


def test_a_files_warning_ends_when_a_sound_file_confirms_it_and_the_digest_stays(pool):
    rows = [{"metering_point": meter("C"), "start": one.isoformat(), "kwh": 120} for one in HOURS]
    doubtful = as_csv(row | {"colour": "red"} for row in rows)
    pool.import_text(doubtful, "odd.csv")
    assert "odd.csv: " in warnings(pool)
    digest = pool.json("show", MAY)["digest"]
    in_june = rows[0] | {"start": "2024-06-02T10:00:00Z"}
    pool.import_text(as_csv([rows[0], in_june]))
    assert "odd.csv: " in warnings(pool)
    pool.import_text(as_csv([*rows, in_june | {"kwh": 110}]))
    assert warnings(pool) == "" and pool.json("show", MAY)["digest"] == digest


def test_a_files_warning_ends_when_its_values_are_replaced(pool):
    row = {"metering_point": meter("C"), "start": HOURS[0].isoformat(), "kwh": 120}
    pool.import_text(as_csv([row | {"colour": "red"}]), "odd.csv")
    pool.import_text(as_csv([row | {"colour": "blue"}]), "as odd.csv")
    assert "odd.csv: " in warnings(pool)
    pool.import_text(readings("C", {HOURS[0]: 110}))
    assert warnings(pool) == ""


def test_an_issued_month_no_longer_warns_of_what_has_been_put_right(pool):
    stray = instants("2024-06-01", "2024-06-01")[0]
    pool.import_text(readings("Z", {stray: 1}))
    assert "2024-05 is not issued" in warnings(pool, JUNE)
    issue(pool, JUNE)
    [left] = pool.json("show", JUNE)["warnings"]
    assert "no contract names it" in left
    pool("undo-import", pool.json("imports")["imports"][0]["id"], "--reason", "Not ours")
    assert pool.json("show", JUNE)["warnings"] == []
