import pvledger
from pvledger.warehouse.query import open_warehouse, run_sql
from tests.sites import edit_fleet

TAGS = {"owner": '<b>"佐藤"</b>', "area code": "007"}


def test_makers_and_tags_reach_the_tables_and_the_page_as_text_and_refit_nothing(unrun, run):
    run(unrun)
    edit_fleet(unrun, lambda fleet: fleet["sites"][0].update(module_model="0250", tags=TAGS))
    runs = run(unrun)
    assert set(runs["status"][runs["stage"].isin(["screen", "diagnose", "watch", "evaluate"])]) == {
        "unchanged"
    }
    assert dict(pvledger.read(unrun, "site_tags")[["tag", "tag_value"]].to_numpy()) == TAGS
    (row,) = run_sql(
        open_warehouse(unrun), "select module_model, tags->>'owner' as owner from sites"
    ).to_pylist()
    assert row == {"module_model": "0250", "owner": TAGS["owner"]}
    page = (unrun / "reports/sites/a.html").read_text("utf-8")
    assert "&lt;b&gt;" in page
    assert TAGS["owner"] not in page
