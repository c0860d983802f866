from obligor.intake.simulated.tape import simulate_tape_with_truth


def test_the_form_trains_on_dates_and_profit_with_no_target(client, admin, run_jobs):
    tape = simulate_tape_with_truth(1500, 0).drop("true_pd").write_csv().encode()
    chosen = {
        "Date made": "opened_on",
        "Date of default": "defaulted_on",
        "Defaults are known up to": "31 December",
        "What each loan earned": "profit",
    }
    page = admin.start_training(admin.upload(tape), "loans").submit("Train", chosen)
    assert "like 2024-06-30" in page.error("Defaults are known up to")
    page.submit("Train", {"Defaults are known up to": "2024-12-31"})
    run_jobs()
    validation = client.get("/v1/admin/models/loans/versions/1/validation").json()
    assert (validation["tape"]["as_of"], validation["cutoffs"]["is_earned"]) == ("2024-12-31", True)
