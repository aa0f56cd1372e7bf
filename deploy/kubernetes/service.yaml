apiVersion: v1
kind: Service
metadata:
  name: ehystream
spec:
  selector:
    app.kubernetes.io/name: ehystream
  # Each replica's page shows its own sensors, so a browser should stay with one.
  sessionAffinity: ClientIP
  ports:
    - {name: http, port: 9464, targetPort: http}
