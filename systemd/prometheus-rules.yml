# Example rules, for what the daemon cannot tell by itself. They assume a scrape job named settled.
groups:
  - name: settled
    rules:
      - alert: SettledHasNoLeader
        expr: absent(settled_leader == 1)
        for: 2m
        labels: { severity: page }
        annotations: { summary: "No daemon is running the jobs" }
      - alert: SettledDoesNotWatchTheLimits
        expr: min(settled_limits_unwatched) == 1
        for: 30s
        labels: { severity: page }
        annotations: { summary: "No daemon is watching the limits, so a breach brings no call" }
      - alert: SettledCannotReachItsDatabase
        expr: settled_database_up == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: "{{ $labels.instance }} cannot reach the database, so it cannot store or send alerts" }
      - alert: SettledRunIsOverdue
        expr: time() > max(settled_next_run_deadline_timestamp_seconds)
        for: 10m
        labels: { severity: page }
        annotations: { summary: "A clearing day is not settled, and its deadline has passed" }
      - alert: SettledAlertsAreNotDelivered
        expr: max by (target) (settled_alerts_undelivered) > 0
        for: 10m
        labels: { severity: page }
        annotations: { summary: "Alerts are waiting for {{ $labels.target }}" }
      - alert: SettledEventsAreNotDelivered
        expr: max by (target) (settled_events_undelivered) > 0
        for: 10m
        labels: { severity: page }
        annotations: { summary: "Runs or sign-offs are waiting for {{ $labels.target }}" }
      - alert: SettledNeedsAPerson
        expr: max by (kind) (settled_alerts_standing{kind=~"run_failed|sign_off_late|series_blocked|series_stale_too_long"}) > 0
        for: 30m
        labels: { severity: page }
        annotations: { summary: "Nobody has answered {{ $labels.kind }}" }
      - alert: SettledFeedIsSilent
        expr: time() - max by (feed) (settled_feed_last_success_timestamp_seconds) > 4 * 86400
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.feed }} has not been pulled for four days" }
