# A Prometheus rule file. docs/monitoring.md says when each alert fires.
groups:
  - name: ollama-pool.pools
    rules:
      - alert: OllamaQueueStuck
        expr: max by (namespace, pool, route) (ollama_queue_oldest_wait_seconds) > 60
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "Requests to {{ or $labels.pool $labels.route }} have been waiting for over a minute"
          description: "`ollama-pool status` says why. If its pods are ready and busy, it needs more of them."

      - alert: OllamaModelThrash
        expr: |
          sum by (namespace, pool, server) (rate(ollama_model_load_duration_seconds_sum[15m])) > 0.2
          and sum by (namespace, pool, server) (increase(ollama_model_evictions_total[15m])) > 3
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} spends {{ $value | humanizePercentage }} of its time swapping models"
          description: "Add replicas, raise maxLoadedModels, or set contextLength if clients ask for several."

      - alert: OllamaMemoryNearlyFull
        expr: |
          sum by (namespace, pool, server) (ollama_model_memory_bytes)
          / max by (namespace, pool, server) (ollama_server_memory_limit_bytes) > 0.95
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "Models take {{ $value | humanizePercentage }} of the room for them on {{ $labels.server }}"
          description: "Raise the memory limit, or lower maxLoadedModels, parallel or contextLength."

      - alert: OllamaCpuFallback
        expr: max by (namespace, pool, server, model) (ollama_model_cpu_fallback) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.server }} runs {{ $labels.model }} partly or wholly on the CPU"
          description: "The model does not fit the GPU, or Ollama has lost the GPU. The ollama container's log says which."

      - alert: OllamaModelLoadsFailing
        expr: sum by (namespace, pool, route, model) (increase(ollama_model_loads_total{outcome="error"}[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.model }} keeps failing to load in {{ or $labels.pool $labels.route }}"
          description: "The router's log has Ollama's reason. Most often it is a lack of memory."

      # Ollama has never been up in a pod that is still fetching its models.
      - alert: OllamaServerDown
        expr: |
          max by (namespace, pool, server) (ollama_server_up) == 0
          and max by (namespace, pool, server) (max_over_time(ollama_server_up[1d])) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Ollama on {{ $labels.server }} has stopped answering"
          description: "Look for an OOM kill in the pod's last state, and read the ollama container's log."

  - name: ollama-pool.requests
    rules:
      - alert: OllamaRequestsFailing
        expr: |
          sum by (namespace, pool, route) (rate(ollama_requests_total{outcome=~"failed|cut"}[5m]))
          / sum by (namespace, pool, route) (rate(ollama_requests_total{outcome=~"complete|failed|cut"}[5m])) > 0.05
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of requests to {{ or $labels.pool $labels.route }} fail"
          description: "The request log has each one's cause, and the backends that were tried."

      - alert: OllamaOverloaded
        expr: |
          sum by (namespace, pool, route) (rate(ollama_request_errors_total{reason=~"queueFull|deadline"}[5m]))
          / sum by (namespace, pool, route) (rate(ollama_requests_total[5m])) > 0.05
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ or $labels.pool $labels.route }} has no room for {{ $value | humanizePercentage }} of requests"
          description: "`ollama-pool status` says what they waited for. If its pods are ready and busy, raise autoscaling.maxReplicas, or give the route a fallback."

      - alert: OllamaProviderKeyRejected
        expr: max by (namespace, route, provider) (ollama_provider_keys{state="rejected"}) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.provider }} rejects {{ $value }} of the keys of {{ $labels.route }}"
          description: "Replace them in the provider's keysSecret."

      - alert: OllamaProviderDown
        expr: max by (namespace, route, provider) (ollama_provider_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.provider }} can serve nothing for {{ $labels.route }}"
          description: "`ollama-pool status` says whether it is failing, refuses the keys or has no quota left."

      - alert: OllamaSharedStateDegraded
        expr: max by (namespace, route) (ollama_shared_state_degraded) == 1
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.route }} cannot reach Redis"
          description: "Its routers keep serving, but no longer share their limits, keys' state and cache."

      - alert: OllamaUsageDatabaseDown
        expr: min by (namespace, pool, route) (ollama_usage_database_up) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ or $labels.pool $labels.route }} cannot write its usage history"
          description: "The router's log says why. Requests are kept in its spool until that is full or the pod goes."

      - alert: OllamaUsageLost
        expr: sum by (namespace, pool, route) (increase(ollama_usage_dropped_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "The usage history of {{ or $labels.pool $labels.route }} is missing requests"
          description: "Bring the database back, or raise usage.spoolBytes."

  - name: ollama-pool.operator
    rules:
      - alert: OllamaOperatorDown
        expr: absent(ollama_operator_leader == 1)
        for: 10m
        labels: { severity: critical }
        annotations:
          summary: "No replica of the operator leads, or none is scraped"
          description: "Running pools keep serving, but edits take no effect and parked pools do not wake."

      # The reason is left out, since one that changes would restart the wait.
      - alert: OllamaResourceNotReady
        expr: |
          max by (namespace, kind, name) (
            label_replace(ollama_operator_resource_ready, "namespace", "$1", "resource_namespace", "(.+)")
          ) == 0
        for: 1h
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.kind }} {{ $labels.name }} is not ready"
          description: "Its Ready condition says why, and `ollama-pool status` what to do."

      - alert: OllamaOperatorFailing
        expr: sum by (namespace) (increase(ollama_operator_reconcile_seconds_count{outcome="error"}[10m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "The operator keeps failing to reconcile a pool or a route"
          description: "Its log names the resource and the cause."
