import highspy
import pytest


@pytest.mark.parametrize("name", ["day.lp", "day.mps"])
def test_the_written_model_has_the_optimum_of_the_run(cli, name):
    ran = cli(f"run grid.json --p-sys-mw 200 --write-model {name} --cost-segments 3")
    assert (ran.code, "1,400.00" in ran.out) == (0, True)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(name)
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(1400)
    assert "p_mw(gen_0_0)" in solver.getLp().col_names_


@pytest.mark.parametrize(
    "flags", ["--write-model day.txt", "--write-model day.lp --window 1", "--cost-segments 3"]
)
def test_flags_that_make_no_file_are_refused(cli, contents, flags):
    before, ran = contents(), cli(f"run grid.json {flags}")
    assert (ran.code, "--write-model" in ran.err, contents()) == (2, True, before)
