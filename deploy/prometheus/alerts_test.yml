# promtool test rules alerts_test.yml

rule_files: [alerts.yml]

tests:
  - name: a healthy service raises nothing
    interval: 1m
    input_series:
      - { series: 'up{job="triplet", instance="a"}', values: 1x90 }
      - { series: triplet_queue_depth, values: 40x90 }
      - { series: triplet_workers_live, values: 2x90 }
      - { series: triplet_runs_running, values: 1x90 }
      - { series: 'triplet_tasks_done_total{stage="ingestion"}', values: 0+5x90 }
      - { series: 'triplet_task_retries_total{stage="ingestion"}', values: 0x40 3x50 }
      - { series: 'triplet_last_run_failed{dataset="sky"}', values: 0x90 }
      - { series: triplet_schedules_failing, values: 0x90 }
      - { series: triplet_schedule_delay_seconds, values: 0+60x90 }
      - { series: 'triplet_avsta_verdict{dataset="sky", check="avsta_lost_share"}', values: 0x90 }
    promql_expr_test:
      - { expr: "count_over_time(ALERTS[90m])", eval_time: 90m, exp_samples: [] }

  - name: two coordinators raise one alert of lost workers, after five minutes
    interval: 1m
    input_series:
      - { series: 'triplet_queue_depth{instance="a"}', values: 7x70 }
      - { series: 'triplet_queue_depth{instance="b"}', values: 7x70 }
      - { series: 'triplet_workers_live{instance="a"}', values: 1x9 0x60 }
      - { series: 'triplet_workers_live{instance="b"}', values: 1x9 0x60 }
      - { series: triplet_runs_running, values: 1x80 }
      - { series: 'triplet_tasks_done_total{stage="trending"}', values: 0+1x9 9x70 }
    alert_rule_test:
      - { alertname: TripletNoWorkers, eval_time: 13m, exp_alerts: [] }
      - alertname: TripletNoWorkers
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations: { summary: Tasks are waiting and no worker is live. }
      - alertname: TripletRunStalled
        eval_time: 75m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: A run is under way and no task has ended for half an hour. }

  - name: failures are named
    interval: 1m
    input_series:
      - { series: 'up{job="triplet", instance="a"}', values: 0x20 }
      - { series: 'triplet_task_retries_total{stage="regroup"}', values: 0+2x20 }
      - { series: 'triplet_last_run_failed{dataset="sky"}', values: 1x20 }
      - { series: triplet_schedules_failing, values: 1x20 }
      - { series: triplet_schedule_delay_seconds, values: 21000+60x20 }
    alert_rule_test:
      - alertname: TripletCoordinatorDown
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, job: triplet, instance: a }
            exp_annotations: { summary: "a does not answer, or cannot reach Postgres." }
      - alertname: TripletManyRetries
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning, stage: regroup }
            exp_annotations: { summary: Tasks of regroup keep being tried again. }
      - alertname: TripletRunFailed
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: critical, dataset: sky }
            exp_annotations: { summary: The last run of sky failed. }
      - alertname: TripletScheduleFailing
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: A schedule fired and started no run. }
      - alertname: TripletScheduleLate
        eval_time: 15m
        exp_alerts:
          - exp_labels: { severity: warning }
            exp_annotations: { summary: A firing has waited six hours for the daily run before it. }

  - name: a verdict gives the severity
    interval: 1m
    input_series:
      - { series: 'triplet_avcal_verdict{dataset="sky", check="avcal_jump_by_epoch"}', values: 1x5 }
      - { series: 'triplet_avmta_verdict{dataset="sky", check="avmta_error_ratio"}', values: 2x5 }
    alert_rule_test:
      - alertname: TripletCheckWarns
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: warning, dataset: sky, check: avcal_jump_by_epoch }
            exp_annotations: { summary: avcal_jump_by_epoch warns for sky. }
      - alertname: TripletCheckFails
        eval_time: 2m
        exp_alerts:
          - exp_labels: { severity: critical, dataset: sky, check: avmta_error_ratio }
            exp_annotations: { summary: avmta_error_ratio fails for sky. }
