# KEDA follows the demand, in place of an HPA on the operator's metrics API. KEDA must be installed.
apiVersion: ollamapool.dev/v1alpha1
kind: OllamaPool
metadata:
  name: elastic
spec:
  models:
    - { name: "llama3.2:3b", warm: true }
  autoscaling: { engine: keda, minReplicas: 1, maxReplicas: 8, targetWait: 2s }
