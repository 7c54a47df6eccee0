# Open WebUI over a pool. It has one key, and its people share the pool fairly, each with a monthly allowance. First:
#   kubectl create secret generic client-keys --from-literal=webui="$(openssl rand -hex 24)"
#   kubectl create secret generic webui-jwt --from-literal=secret="$(openssl rand -hex 32)"
# Open it with: kubectl port-forward service/open-webui 8080
apiVersion: ollamapool.dev/v1alpha1
kind: OllamaPool
metadata:
  name: chat
spec:
  replicas: 2
  models:
    - { name: "llama3.2:3b", warm: true, contextLength: 8192 }
    - { name: nomic-embed-text }
  access:
    keysSecret: client-keys
    tenants:
      - name: webui
        users:
          jwtSecret: webui-jwt
          limits: { tokensPerMonth: 5000000 }
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: open-webui
spec:
  # Its database is a file on the volume.
  strategy: { type: Recreate }
  selector:
    matchLabels: { app: open-webui }
  template:
    metadata:
      labels: { app: open-webui }
    spec:
      automountServiceAccountToken: false
      containers:
        - name: open-webui
          image: ghcr.io/open-webui/open-webui:v0.12.4
          env:
            - { name: OLLAMA_BASE_URL, value: "http://chat:11434" }
            # Open WebUI keeps the key from its first start. After that, change it in its admin settings.
            - name: RAG_OLLAMA_API_KEY
              valueFrom: { secretKeyRef: { name: client-keys, key: webui } }
            - { name: OLLAMA_API_CONFIGS, value: '{"0": {"key": "$(RAG_OLLAMA_API_KEY)"}}' }
            # These two name the user in each request, in a signed token.
            - name: FORWARD_USER_INFO_HEADER_JWT_SECRET
              valueFrom: { secretKeyRef: { name: webui-jwt, key: secret } }
            - { name: ENABLE_FORWARD_USER_INFO_HEADERS, value: "true" }
            - { name: RAG_EMBEDDING_ENGINE, value: ollama }
            - { name: RAG_EMBEDDING_MODEL, value: nomic-embed-text }
          readinessProbe:
            httpGet: { path: /health, port: 8080 }
          volumeMounts:
            - { name: data, mountPath: /app/backend/data }
      volumes:
        - name: data
          persistentVolumeClaim: { claimName: open-webui }
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: open-webui
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: { storage: 2Gi }
---
apiVersion: v1
kind: Service
metadata:
  name: open-webui
spec:
  selector: { app: open-webui }
  ports: [{ port: 8080 }]
