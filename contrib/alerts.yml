# Alert rules for the gauges of `hwdetect watch --metrics`. Name this file under `rule_files` in prometheus.yml.
groups:
  - name: hwdetect
    rules:
      - alert: NetworkIncident
        expr: hwdetect_open_incidents{severity=~"major|critical"} > 0
        annotations:
          summary: "Traffic on {{ $labels.service }} is far {{ $labels.direction }}"
      - alert: HwdetectHasNoData
        # Before any data, it counts from the start. The last five minutes let a watch on an old store catch up.
        expr: time() - (hwdetect_newest_data_timestamp_seconds or hwdetect_start_timestamp_seconds) > 1500
        for: 5m
        labels:
          severity: major
        annotations:
          summary: hwdetect has had no data for half an hour
      - alert: HwdetectIsStuck
        expr: time() - hwdetect_last_step_timestamp_seconds > 900 or absent(hwdetect_last_step_timestamp_seconds)
        for: 5m
        labels:
          severity: major
        annotations:
          summary: hwdetect watch is not running, or has not finished a step for a quarter of an hour
      - alert: HwdetectCannotNotify
        expr: hwdetect_outbox_messages > 0
        for: 15m
        labels:
          severity: major
        annotations:
          summary: Messages are waiting in hwdetect's outbox
