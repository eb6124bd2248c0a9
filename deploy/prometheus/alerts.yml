# Every coordinator of one database reports the same gauges, so they are joined by max. Counters are
# each coordinator's own, and are summed.

groups:
  - name: service
    rules:
      - alert: TripletCoordinatorDown
        expr: up{job="triplet"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer, or cannot reach Postgres."
      - alert: TripletNoWorkers
        expr: max(triplet_queue_depth) > 0 and max(triplet_workers_live) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: Tasks are waiting and no worker is live.
      - alert: TripletRunStalled
        expr: max(triplet_runs_running) > 0 and sum(increase(triplet_tasks_done_total[30m])) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: A run is under way and no task has ended for half an hour.
      - alert: TripletManyRetries
        expr: sum by (stage) (increase(triplet_task_retries_total[15m])) > 10
        labels: { severity: warning }
        annotations:
          summary: "Tasks of {{ $labels.stage }} keep being tried again."
      - alert: TripletRunFailed
        expr: max by (dataset) (triplet_last_run_failed) == 1
        labels: { severity: critical }
        annotations:
          summary: "The last run of {{ $labels.dataset }} failed."
      - alert: TripletScheduleFailing
        expr: max(triplet_schedules_failing) > 0
        labels: { severity: warning }
        annotations:
          summary: A schedule fired and started no run.
      - alert: TripletScheduleLate
        expr: max(triplet_schedule_delay_seconds) > 6 * 3600
        labels: { severity: warning }
        annotations:
          summary: A firing has waited six hours for the daily run before it.

  - name: verification
    rules:
      - alert: TripletCheckWarns
        expr: >
          max by (dataset, check) (
            triplet_avpp_verdict or triplet_avext_verdict or triplet_avcal_verdict
            or triplet_avfe_verdict or triplet_avsta_verdict or triplet_avmta_verdict
          ) == 1
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.check }} warns for {{ $labels.dataset }}."
      - alert: TripletCheckFails
        expr: >
          max by (dataset, check) (
            triplet_avpp_verdict or triplet_avext_verdict or triplet_avcal_verdict
            or triplet_avfe_verdict or triplet_avsta_verdict or triplet_avmta_verdict
          ) == 2
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.check }} fails for {{ $labels.dataset }}."
