# Example Prometheus rules for mcfed. Scrape /metrics on each node's admin listener, as the job "mcfed".
groups:
  - name: mcfed
    rules:
      - alert: McfedNodeDown
        expr: up{job="mcfed"} == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: McfedStoreDown
        expr: mcfed_store_up == 0
        for: 30s
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} cannot store state, and refuses new groups. Check its disk or its NATS servers."

      - alert: McfedPartnerDown
        expr: max by (job, partner) (mcfed_partner_up) == 0
        for: 1m
        labels: {severity: page}
        annotations:
          summary: "No node reaches {{ $labels.partner }}. Run: mcfed partner test {{ $labels.partner }}"

      - alert: McfedPartnerRequestsFail
        expr: |
          sum by (job, partner) (rate(mcfed_procedures_total{role="border-out", status=~"408|5.."}[5m]))
            / sum by (job, partner) (rate(mcfed_procedures_total{role="border-out"}[5m])) > 0.1
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "Over a tenth of the requests to {{ $labels.partner }} time out or fail."

      - alert: McfedAlertsAreSlow
        expr: |
          histogram_quantile(0.95, sum by (job, partner, le)
            (rate(mcfed_procedure_duration_seconds_bucket{role="border-out", procedure="alert"}[5m]))) > 1
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "One alert in twenty takes {{ $labels.partner }} over a second to acknowledge."

      - alert: McfedShedsLoad
        expr: rate(mcfed_owner_refusals_total[5m]) > 0
        for: 2m
        labels: {severity: page}
        annotations:
          summary: "{{ $labels.instance }} refuses requests with 503: {{ $labels.cause }}."

      - alert: McfedBorderRefuses
        expr: rate(mcfed_border_refusals_total[15m]) > 0.1
        for: 15m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests by the rule {{ $labels.rule }}. See the audit log."

      - alert: McfedStoreIsSlow
        expr: histogram_quantile(0.99, rate(mcfed_store_write_seconds_bucket[5m])) > 0.3
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "Writes on {{ $labels.instance }} are slow, and every set-up waits for one."

      - alert: McfedAuditEntriesLost
        expr: increase(mcfed_audit_lost_total[10m]) > 0
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} cannot write its audit log."

      - alert: McfedMediaDropped
        expr: rate(mcfed_conference_dropped_total[5m]) > 10 or rate(mcfed_border_media_total{outcome="dropped"}[5m]) > 10
        for: 5m
        labels: {severity: ticket}
        annotations:
          summary: "{{ $labels.instance }} drops media. Behind NAT, check the advertise settings."

      - alert: McfedTracesDropped
        expr: rate(mcfed_spans_total{outcome="dropped"}[10m]) > 0
        for: 10m
        labels: {severity: ticket}
        annotations:
          summary: "The collector does not take the traces of {{ $labels.instance }}."
