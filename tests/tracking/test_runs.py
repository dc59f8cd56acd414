from hctr.tracking.runs import Run


def test_workers_that_start_one_run_at_once_share_it(tracker, monkeypatch):
    create, others = tracker.client.create_run, []

    def after_another_worker(*arguments, **named):
        monkeypatch.undo()
        others.append(Run(tracker, "key", "name", {}, {}))
        return create(*arguments, **named)

    monkeypatch.setattr(tracker.client, "create_run", after_another_worker)
    assert Run(tracker, "key", "name", {}, {}).id == others[0].id
    assert len(tracker.client.search_runs([tracker.experiment_id()])) == 1
