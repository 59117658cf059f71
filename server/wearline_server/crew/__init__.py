"""The crew's entries, past lives, fleet priors and the maintenance plan.

Other subjects use these. Each takes its times as nanoseconds, so history can be back-dated.

    work        report_failure, start_work, finish_work; save_work for a whole entry at once
    changes     answer_change, for a part change that the tracker recognised
    gauges      define_gauge, enter_reading
    past_lives  load_past_lives
    priors      update_priors, which a job runs every few seconds
    plan.costs  save_costs
    panel       load_panel, for `templates/machine_panel.html` and `templates/machine_log.html`
"""
