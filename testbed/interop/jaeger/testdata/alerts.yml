rule_files: [../../../../docs/examples/alerts.yml]
tests:
  - name: a partner is down only when no node reaches it
    interval: 1m
    input_series:
      - {series: 'mcfed_partner_up{job="mcfed", instance="a", partner="south.example"}', values: 0x10}
      - {series: 'mcfed_partner_up{job="mcfed", instance="b", partner="south.example"}', values: 1x4 0x5}
    alert_rule_test:
      - {eval_time: 4m, alertname: McfedPartnerDown}
      - eval_time: 7m
        alertname: McfedPartnerDown
        exp_alerts:
          - exp_labels: {job: mcfed, partner: south.example, severity: page}
            exp_annotations: {summary: "No node reaches south.example. Run: mcfed partner test south.example"}
  - name: time-outs count as failures, and busy users do not
    interval: 1m
    input_series:
      - {series: 'mcfed_procedures_total{job="mcfed", role="border-out", partner="south.example", status="408"}', values: 0+5x10}
      - {series: 'mcfed_procedures_total{job="mcfed", role="border-out", partner="south.example", status="200"}', values: 0+5x10}
      - {series: 'mcfed_procedures_total{job="mcfed", role="border-out", partner="east.example", status="486"}', values: 0+5x10}
    alert_rule_test:
      - eval_time: 8m
        alertname: McfedPartnerRequestsFail
        exp_alerts:
          - exp_labels: {job: mcfed, partner: south.example, severity: page}
            exp_annotations: {summary: Over a tenth of the requests to south.example time out or fail.}
