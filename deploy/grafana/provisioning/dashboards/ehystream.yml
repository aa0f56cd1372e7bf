apiVersion: 1
providers:
  - name: ehystream
    type: file
    options:
      path: /etc/grafana/dashboards
