from samples import SAVED


def test_inspect(run, write):
    path = write("data.csv", SAVED["titles and notes"].replace("1100.5", "-1"))
    (found,) = run("inspect", path, "--json").json()["tables"]
    assert (found["ages"], found["years"], len(found["skipped"])) == ([60, 63], [2000, 2002], 2)
    assert "negative" in found["problems"][0]
    assert "female, male, total" in run("inspect", "us").out
    assert "1 to 25" in run("inspect", "soa:1152").out


def test_a_member_file_shows_the_role_of_each_column(run):
    (table,) = run("inspect", "scheme-members", "--json").json()["tables"]
    assert (table["kind"], table["roles"]["second_date_of_birth"]) == ("annuitants", "Spouse DOB")
