apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ehystream
spec:
  maxUnavailable: 1
  selector:
    matchLabels:
      app.kubernetes.io/name: ehystream
