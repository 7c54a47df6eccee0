# Written by `npm run generate`. Do not edit.
# Name the repository to which `npm run image` pushed:
#   sed "s|YOUR_REPOSITORY|$REPOSITORY|" deploy/install.yaml | kubectl apply --server-side -f -
apiVersion: v1
kind: Namespace
metadata:
  name: ollama-pool
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: ollama-pool
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: ollama-pool
      app.kubernetes.io/instance: ollama-pool
      app.kubernetes.io/component: operator
---
apiVersion: v1
kind: ServiceAccount
metadata:
  name: ollama-pool
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
---
apiVersion: v1
kind: Secret
metadata:
  name: ollama-pool-metrics
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: modelroutes.ollamapool.dev
spec:
  group: ollamapool.dev
  names:
    categories:
      - ollama
    kind: ModelRoute
    plural: modelroutes
    shortNames:
      - mroute
    singular: modelroute
  scope: Namespaced
  versions:
    - additionalPrinterColumns:
        - jsonPath: .status.conditions[?(@.type=="Ready")].status
          name: Ready
          type: string
        - jsonPath: .status.conditions[?(@.type=="Ready")].reason
          name: Reason
          type: string
        - jsonPath: .status.replicas
          name: Pods
          type: integer
        - jsonPath: .status.readyReplicas
          name: Serving
          type: integer
        - jsonPath: .metadata.creationTimestamp
          name: Age
          type: date
        - jsonPath: .status.url
          name: URL
          priority: 1
          type: string
        - jsonPath: .status.conditions[?(@.type=="Ready")].message
          name: Message
          priority: 1
          type: string
      name: v1alpha1
      schema:
        openAPIV3Schema:
          description: One address over pools and outside providers.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              properties:
                name:
                  type: string
              type: object
            spec:
              description: The route that is wanted.
              properties:
                access:
                  description: Who may call, and with what share.
                  properties:
                    allowedOrigins:
                      description: Web pages that may call, besides those on localhost. `*` stands for any run of characters.
                      items:
                        maxLength: 253
                        pattern: ^(\*|[a-z*][-a-z+.*]*:\/\/[^/\s]+)$
                        type: string
                      maxItems: 100
                      type: array
                    blockedAddresses:
                      description: Clients to refuse, by address or range.
                      items:
                        maxLength: 43
                        pattern: ^((?:(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])\.){3}(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])(\/(3[0-2]|[12]?[0-9]))?|(([0-9a-fA-F]{1,4}:){7}[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,7}:|([0-9a-fA-F]{1,4}:){1,6}:[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,5}(:[0-9a-fA-F]{1,4}){1,2}|([0-9a-fA-F]{1,4}:){1,4}(:[0-9a-fA-F]{1,4}){1,3}|([0-9a-fA-F]{1,4}:){1,3}(:[0-9a-fA-F]{1,4}){1,4}|([0-9a-fA-F]{1,4}:){1,2}(:[0-9a-fA-F]{1,4}){1,5}|[0-9a-fA-F]{1,4}:((:[0-9a-fA-F]{1,4}){1,6})|:((:[0-9a-fA-F]{1,4}){1,7}|:))(\/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?)$
                        type: string
                      maxItems: 1000
                      type: array
                    keysSecret:
                      description: "A Secret with one entry per tenant: its name, and its keys, one a line. Without it or `oidc`, anyone may
                        call."
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    limits:
                      description: Limits on all requests together.
                      properties:
                        concurrency:
                          description: Requests that wait or run at one time.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerDay:
                          description: Requests in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMinute:
                          description: Requests in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMonth:
                          description: Requests in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerSecond:
                          description: Requests in any second.
                          format: int64
                          minimum: 1
                          type: integer
                        spendPerDay:
                          description: The budget for a calendar day, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        spendPerMonth:
                          description: The budget for a calendar month, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        tokensPerDay:
                          description: Input and output tokens in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMinute:
                          description: Input and output tokens in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMonth:
                          description: Input and output tokens in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerSecond:
                          description: Input and output tokens in any second.
                          format: int64
                          minimum: 1
                          type: integer
                      type: object
                    models:
                      description: Limits and prices for single models.
                      items:
                        properties:
                          limits:
                            description: Limits on all tenants' use of it together.
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMinute:
                                description: Requests in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMonth:
                                description: Requests in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerSecond:
                                description: Requests in any second.
                                format: int64
                                minimum: 1
                                type: integer
                              spendPerDay:
                                description: The budget for a calendar day, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              spendPerMonth:
                                description: The budget for a calendar month, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMonth:
                                description: Input and output tokens in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerSecond:
                                description: Input and output tokens in any second.
                                format: int64
                                minimum: 1
                                type: integer
                            type: object
                          name:
                            description: For `limits`, the name that clients use. For `price`, that or a backend's name for it.
                            maxLength: 200
                            pattern: ^[\w@][\w.:/@+-]*$
                            type: string
                          price:
                            description: What it costs, for budgets and usage history.
                            properties:
                              cachedInput:
                                description: The price of a million input tokens from a provider's cache. Without it, `input`.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              input:
                                description: The price of a million input tokens.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              output:
                                description: The price of a million output tokens.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                            required:
                              - input
                              - output
                            type: object
                        required:
                          - name
                        type: object
                      maxItems: 100
                      type: array
                      x-kubernetes-validations:
                        - message: "two entries name the same model: merge them"
                          rule: self.all(a, self.exists_one(b, a.name == b.name))
                    oidc:
                      description: The OpenID Connect issuers whose tokens are let in.
                      items:
                        properties:
                          audience:
                            description: What a token's `aud` must include.
                            maxLength: 253
                            minLength: 1
                            type: string
                          issuer:
                            description: Its URL, exactly as in its tokens' `iss`, or `kubernetes` for this cluster's ServiceAccounts.
                            maxLength: 2048
                            pattern: ^(kubernetes|https?:\/\/[^\s/]+(\/\S*)?)$
                            type: string
                          tenantClaim:
                            description: The claim that names the tenant. Without it, a ServiceAccount's namespace, or else the issuer's host.
                            maxLength: 253
                            minLength: 1
                            type: string
                          tenants:
                            description: The only tenants that its tokens may be. `*` stands for any run of characters.
                            items:
                              maxLength: 128
                              minLength: 1
                              type: string
                            maxItems: 200
                            type: array
                          userClaim:
                            description: The claim that names the person. Without it, a ServiceAccount's name, or else `sub`.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                          - issuer
                          - audience
                        type: object
                      maxItems: 16
                      minItems: 1
                      type: array
                    tenantLimits:
                      description: Limits for each tenant or, without keys, for each client address.
                      properties:
                        concurrency:
                          description: Requests that wait or run at one time.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerDay:
                          description: Requests in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMinute:
                          description: Requests in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMonth:
                          description: Requests in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerSecond:
                          description: Requests in any second.
                          format: int64
                          minimum: 1
                          type: integer
                        spendPerDay:
                          description: The budget for a calendar day, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        spendPerMonth:
                          description: The budget for a calendar month, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        tokensPerDay:
                          description: Input and output tokens in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMinute:
                          description: Input and output tokens in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMonth:
                          description: Input and output tokens in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerSecond:
                          description: Input and output tokens in any second.
                          format: int64
                          minimum: 1
                          type: integer
                      type: object
                    tenants:
                      description: Settings for the tenants that differ from the defaults.
                      items:
                        properties:
                          admin:
                            default: false
                            description: Whether it may manage models, as `ollama stop` does, and use the admin port.
                            type: boolean
                          blocked:
                            default: false
                            description: Refuse its keys and tokens.
                            type: boolean
                          limits:
                            description: Its own limits, in place of `tenantLimits`.
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMinute:
                                description: Requests in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMonth:
                                description: Requests in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerSecond:
                                description: Requests in any second.
                                format: int64
                                minimum: 1
                                type: integer
                              spendPerDay:
                                description: The budget for a calendar day, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              spendPerMonth:
                                description: The budget for a calendar month, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMonth:
                                description: Input and output tokens in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerSecond:
                                description: Input and output tokens in any second.
                                format: int64
                                minimum: 1
                                type: integer
                            type: object
                          models:
                            description: The only models that it may see and use.
                            items:
                              maxLength: 200
                              pattern: ^[\w@*][\w.:/@+*-]*$
                              type: string
                            maxItems: 100
                            type: array
                          name:
                            description: The tenant's entry in `keysSecret`, or its name in a token.
                            maxLength: 63
                            pattern: ^[^/\s]+( [^/\s]+)*$
                            type: string
                          priority:
                            default: normal
                            description: A higher priority is served first.
                            enum:
                              - high
                              - normal
                              - low
                            type: string
                          pull:
                            description: Whether it may pull and remove the models that a pool's `catalog` allows.
                            type: boolean
                          users:
                            description: Its keys may say which person they speak for. `{}` is enough.
                            properties:
                              jwtSecret:
                                description: A Secret with the key that Open WebUI signs its users with. Only a signed user is then believed.
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                type: string
                              limits:
                                description: Each person's limits. The tenant's own hold over all of its people together.
                                properties:
                                  concurrency:
                                    description: Requests that wait or run at one time.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerDay:
                                    description: Requests in a calendar day, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerMinute:
                                    description: Requests in any minute.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerMonth:
                                    description: Requests in a calendar month, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerSecond:
                                    description: Requests in any second.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  spendPerDay:
                                    description: The budget for a calendar day, in the currency of the prices.
                                    maximum: 1000000000
                                    minimum: 0
                                    type: number
                                  spendPerMonth:
                                    description: The budget for a calendar month, in the currency of the prices.
                                    maximum: 1000000000
                                    minimum: 0
                                    type: number
                                  tokensPerDay:
                                    description: Input and output tokens in a calendar day, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  tokensPerMinute:
                                    description: Input and output tokens in any minute.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  tokensPerMonth:
                                    description: Input and output tokens in a calendar month, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  tokensPerSecond:
                                    description: Input and output tokens in any second.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                type: object
                            type: object
                          weight:
                            default: 1
                            description: Its share of the tokens while several tenants are waiting.
                            format: int32
                            maximum: 1000
                            minimum: 1
                            type: integer
                        required:
                          - name
                        type: object
                      maxItems: 200
                      type: array
                      x-kubernetes-validations:
                        - message: "two tenants have the same name: merge them"
                          rule: self.all(a, self.exists_one(b, a.name == b.name))
                    trustedProxies:
                      description: Proxies whose `X-Forwarded-For` is believed.
                      items:
                        maxLength: 43
                        pattern: ^((?:(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])\.){3}(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])(\/(3[0-2]|[12]?[0-9]))?|(([0-9a-fA-F]{1,4}:){7}[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,7}:|([0-9a-fA-F]{1,4}:){1,6}:[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,5}(:[0-9a-fA-F]{1,4}){1,2}|([0-9a-fA-F]{1,4}:){1,4}(:[0-9a-fA-F]{1,4}){1,3}|([0-9a-fA-F]{1,4}:){1,3}(:[0-9a-fA-F]{1,4}){1,4}|([0-9a-fA-F]{1,4}:){1,2}(:[0-9a-fA-F]{1,4}){1,5}|[0-9a-fA-F]{1,4}:((:[0-9a-fA-F]{1,4}){1,6})|:((:[0-9a-fA-F]{1,4}){1,7}|:))(\/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?)$
                        type: string
                      maxItems: 1000
                      type: array
                  type: object
                  x-kubernetes-validations:
                    - fieldPath: .tenants
                      message: "without keys anyone can claim a tenant's name: set keysSecret or oidc, or give tenants only a weight"
                      rule: has(self.keysSecret) || has(self.oidc) || !has(self.tenants) || self.tenants.all(t, !t.admin && t.priority ==
                        'normal' && !t.blocked && !has(t.models) && !has(t.limits) && !has(t.users) && !(has(t.pull) &&
                        t.pull))
                autoscaling:
                  description: Let the demand choose the number of routers.
                  properties:
                    behavior:
                      description: Passed to the HorizontalPodAutoscaler as its spec.behavior.
                      properties:
                        scaleDown:
                          description: Rules for removing pods.
                          properties:
                            policies:
                              description: Limits on the rate of change.
                              items:
                                properties:
                                  periodSeconds:
                                    description: The length of that period.
                                    format: int32
                                    maximum: 1800
                                    minimum: 1
                                    type: integer
                                  type:
                                    description: The unit of value.
                                    enum:
                                      - Pods
                                      - Percent
                                    type: string
                                  value:
                                    description: The largest change in one period.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                required:
                                  - type
                                  - value
                                  - periodSeconds
                                type: object
                              maxItems: 8
                              minItems: 1
                              type: array
                            selectPolicy:
                              description: Which of the policies holds.
                              enum:
                                - Max
                                - Min
                                - Disabled
                              type: string
                            stabilizationWindowSeconds:
                              description: For how long the metrics must ask for a change before it is made.
                              format: int32
                              maximum: 3600
                              minimum: 0
                              type: integer
                            tolerance:
                              anyOf:
                                - type: integer
                                - type: string
                              description: The share by which a metric may miss its target. Needs Kubernetes 1.35.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                          type: object
                        scaleUp:
                          description: Rules for adding pods.
                          properties:
                            policies:
                              description: Limits on the rate of change.
                              items:
                                properties:
                                  periodSeconds:
                                    description: The length of that period.
                                    format: int32
                                    maximum: 1800
                                    minimum: 1
                                    type: integer
                                  type:
                                    description: The unit of value.
                                    enum:
                                      - Pods
                                      - Percent
                                    type: string
                                  value:
                                    description: The largest change in one period.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                required:
                                  - type
                                  - value
                                  - periodSeconds
                                type: object
                              maxItems: 8
                              minItems: 1
                              type: array
                            selectPolicy:
                              description: Which of the policies holds.
                              enum:
                                - Max
                                - Min
                                - Disabled
                              type: string
                            stabilizationWindowSeconds:
                              description: For how long the metrics must ask for a change before it is made.
                              format: int32
                              maximum: 3600
                              minimum: 0
                              type: integer
                            tolerance:
                              anyOf:
                                - type: integer
                                - type: string
                              description: The share by which a metric may miss its target. Needs Kubernetes 1.35.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                          type: object
                      type: object
                    maxReplicas:
                      description: The most pods.
                      format: int32
                      maximum: 5000
                      minimum: 1
                      type: integer
                    metrics:
                      description: Added to the HorizontalPodAutoscaler's spec.metrics. The metric that asks for the most pods wins.
                      items:
                        properties:
                          containerResource:
                            description: CPU or memory of one container.
                            properties:
                              container:
                                description: "The container: ollama or router."
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The resource.
                                enum:
                                  - cpu
                                  - memory
                                type: string
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - name
                              - target
                              - container
                            type: object
                          external:
                            description: A metric from outside the cluster.
                            properties:
                              metric:
                                description: The metric to read.
                                properties:
                                  name:
                                    description: The metric's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - metric
                              - target
                            type: object
                          object:
                            description: A custom metric of one object.
                            properties:
                              describedObject:
                                description: The object that the metric describes.
                                properties:
                                  apiVersion:
                                    description: Its group and version.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  kind:
                                    description: Its kind.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Its name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                  - apiVersion
                                  - kind
                                  - name
                                type: object
                              metric:
                                description: The metric to read.
                                properties:
                                  name:
                                    description: The metric's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - describedObject
                              - metric
                              - target
                            type: object
                          pods:
                            description: A custom metric of each pod.
                            properties:
                              metric:
                                description: The metric to read.
                                properties:
                                  name:
                                    description: The metric's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - metric
                              - target
                            type: object
                          resource:
                            description: CPU or memory of whole pods.
                            properties:
                              name:
                                description: The resource.
                                enum:
                                  - cpu
                                  - memory
                                type: string
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - name
                              - target
                            type: object
                          type:
                            description: Which of the other fields is set.
                            enum:
                              - Resource
                              - ContainerResource
                              - Pods
                              - Object
                              - External
                            type: string
                        required:
                          - type
                        type: object
                        x-kubernetes-validations:
                          - message: set the one field that type names, such as resource for type Resource
                            rule: has(self.resource) == (self.type == 'Resource') && has(self.containerResource) == (self.type ==
                              'ContainerResource') && has(self.pods) == (self.type == 'Pods') && has(self.object) ==
                              (self.type == 'Object') && has(self.external) == (self.type == 'External')
                      maxItems: 8
                      type: array
                    minReplicas:
                      default: 2
                      description: The fewest routers.
                      format: int32
                      minimum: 1
                      type: integer
                    targetActiveRequests:
                      default: 500
                      description: Running and waiting requests per router.
                      format: int32
                      minimum: 1
                      type: integer
                  required:
                    - maxReplicas
                  type: object
                  x-kubernetes-validations:
                    - fieldPath: .minReplicas
                      message: "minReplicas is above maxReplicas: lower the one or raise the other"
                      rule: self.minReplicas <= self.maxReplicas
                drainTimeout:
                  default: 30m
                  description: The longest that a leaving pod waits for its streams to end.
                  maxLength: 32
                  minLength: 1
                  pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                  type: string
                  x-kubernetes-validations:
                    - message: a time limit must be more than 0s and at most 168h
                      rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                podTemplate:
                  description: "A strategic merge patch over the pods. Their own containers: router."
                  properties:
                    metadata:
                      description: Added to the pods' metadata.
                      properties:
                        annotations:
                          additionalProperties:
                            type: string
                          description: More annotations for the pods.
                          type: object
                        labels:
                          additionalProperties:
                            type: string
                          description: More labels for the pods.
                          type: object
                      type: object
                    spec:
                      description: Any part of a PodSpec.
                      properties:
                        containers:
                          description: Merged by name.
                          items:
                            properties:
                              image:
                                description: A new container needs one.
                                type: string
                              name:
                                description: One of the pod's containers, or a new one.
                                maxLength: 63
                                type: string
                              resources:
                                description: Merged over the container's own.
                                properties:
                                  limits:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: The most that it may use.
                                    type: object
                                  requests:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: What the scheduler sets aside.
                                    type: object
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-validations:
                              - fieldPath: .name
                                message: "the pod has no container of this name: choose from router, or give a new one an image"
                                rule: has(self.image) || self.name in ["router"]
                          maxItems: 32
                          type: array
                        initContainers:
                          description: Merged by name. New ones start first.
                          items:
                            properties:
                              image:
                                description: A new container needs one.
                                type: string
                              name:
                                description: One of the pod's containers, or a new one.
                                maxLength: 63
                                type: string
                              resources:
                                description: Merged over the container's own.
                                properties:
                                  limits:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: The most that it may use.
                                    type: object
                                  requests:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: What the scheduler sets aside.
                                    type: object
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-validations:
                              - fieldPath: .name
                                message: "the pod has no container of this name: choose from router, or give a new one an image"
                                rule: has(self.image) || self.name in ["router"]
                          maxItems: 32
                          type: array
                        serviceAccountName:
                          description: Must not be set.
                          type: string
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      x-kubernetes-validations:
                        - fieldPath: .serviceAccountName
                          message: "routers prove who they are by the ServiceAccount that the operator makes: remove serviceAccountName"
                          rule: "!has(self.serviceAccountName)"
                  type: object
                providers:
                  description: Servers outside the pools. A prompt goes to one only where a rule names it.
                  items:
                    properties:
                      api:
                        description: "`openai` also stands for llama.cpp, vLLM, Gemini, Mistral, Groq and OpenRouter."
                        enum:
                          - ollama
                          - openai
                          - azure
                          - anthropic
                        type: string
                      apiVersion:
                        description: For Azure's older API, in which the model's name is that of a deployment.
                        maxLength: 40
                        pattern: ^[\w.-]+$
                        type: string
                      dropParameters:
                        description: Parameters that it is never sent, under its own names. One that it refuses is dropped without this.
                        items:
                          maxLength: 100
                          pattern: ^\w+(\.\w+)?$
                          type: string
                        maxItems: 32
                        type: array
                      keyPool:
                        default: {}
                        description: How the provider's keys are chosen, and their quotas.
                        properties:
                          breaker:
                            default: {}
                            description: When to stop calling a provider that keeps failing.
                            properties:
                              failures:
                                default: 5
                                description: How many failures in a row open the breaker.
                                format: int32
                                minimum: 1
                                type: integer
                              openFor:
                                default: 30s
                                description: How long it stays open before one request probes the provider.
                                maxLength: 32
                                minLength: 1
                                pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                                type: string
                                x-kubernetes-validations:
                                  - message: a time limit must be more than 0s and at most 168h
                                    rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                            type: object
                          keys:
                            additionalProperties:
                              properties:
                                group:
                                  description: Keys of one group, such as an organisation, share their quotas and cooldowns.
                                  maxLength: 63
                                  minLength: 1
                                  type: string
                                modelQuotas:
                                  additionalProperties:
                                    properties:
                                      concurrency:
                                        description: Requests that wait or run at one time.
                                        format: int64
                                        minimum: 1
                                        type: integer
                                      requestsPerDay:
                                        description: Requests in a calendar day, in UTC.
                                        format: int64
                                        minimum: 1
                                        type: integer
                                      requestsPerMinute:
                                        description: Requests in any minute.
                                        format: int64
                                        minimum: 1
                                        type: integer
                                      requestsPerSecond:
                                        description: Requests in any second.
                                        format: int64
                                        minimum: 1
                                        type: integer
                                      tokensPerDay:
                                        description: Input and output tokens in a calendar day, in UTC.
                                        format: int64
                                        minimum: 1
                                        type: integer
                                      tokensPerMinute:
                                        description: Input and output tokens in any minute.
                                        format: int64
                                        minimum: 1
                                        type: integer
                                    type: object
                                  description: Replaces the pool's `modelQuotas` for this key.
                                  type: object
                                priority:
                                  default: 0
                                  description: The `priority` strategy uses up a higher one first.
                                  format: int32
                                  type: integer
                                quota:
                                  description: Replaces the pool's `quota` for this key.
                                  properties:
                                    concurrency:
                                      description: Requests that wait or run at one time.
                                      format: int64
                                      minimum: 1
                                      type: integer
                                    requestsPerDay:
                                      description: Requests in a calendar day, in UTC.
                                      format: int64
                                      minimum: 1
                                      type: integer
                                    requestsPerMinute:
                                      description: Requests in any minute.
                                      format: int64
                                      minimum: 1
                                      type: integer
                                    requestsPerSecond:
                                      description: Requests in any second.
                                      format: int64
                                      minimum: 1
                                      type: integer
                                    tokensPerDay:
                                      description: Input and output tokens in a calendar day, in UTC.
                                      format: int64
                                      minimum: 1
                                      type: integer
                                    tokensPerMinute:
                                      description: Input and output tokens in any minute.
                                      format: int64
                                      minimum: 1
                                      type: integer
                                  type: object
                                weight:
                                  default: 1
                                  description: Its share of the requests under the `weight` strategy.
                                  format: int32
                                  maximum: 1000
                                  minimum: 1
                                  type: integer
                              type: object
                            description: Settings for single keys, by their entry in the Secret.
                            type: object
                          maxWait:
                            default: 30s
                            description: The longest that a request waits for quota. 0s refuses it at once.
                            maxLength: 32
                            minLength: 1
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            type: string
                          modelQuotas:
                            additionalProperties:
                              properties:
                                concurrency:
                                  description: Requests that wait or run at one time.
                                  format: int64
                                  minimum: 1
                                  type: integer
                                requestsPerDay:
                                  description: Requests in a calendar day, in UTC.
                                  format: int64
                                  minimum: 1
                                  type: integer
                                requestsPerMinute:
                                  description: Requests in any minute.
                                  format: int64
                                  minimum: 1
                                  type: integer
                                requestsPerSecond:
                                  description: Requests in any second.
                                  format: int64
                                  minimum: 1
                                  type: integer
                                tokensPerDay:
                                  description: Input and output tokens in a calendar day, in UTC.
                                  format: int64
                                  minimum: 1
                                  type: integer
                                tokensPerMinute:
                                  description: Input and output tokens in any minute.
                                  format: int64
                                  minimum: 1
                                  type: integer
                              type: object
                            description: What it allows each key for one model, by the provider's name for it. `*` is each other model.
                            type: object
                          quota:
                            description: What the provider allows each key, over all models.
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMinute:
                                description: Requests in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerSecond:
                                description: Requests in any second.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                            type: object
                          strategy:
                            default: headroom
                            description: How to choose among the keys that have quota left.
                            enum:
                              - headroom
                              - weight
                              - priority
                              - latency
                            type: string
                        type: object
                      keysSecret:
                        description: A Secret with the provider's keys, one an entry or one a line.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      name:
                        description: What rules, headers and metrics call it.
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        type: string
                      redact:
                        description: Mask personal data in prompts before they go to it.
                        properties:
                          builtIn:
                            default:
                              - email
                              - phone
                              - card
                            description: The kinds of text to mask.
                            items:
                              enum:
                                - email
                                - phone
                                - card
                              type: string
                            maxItems: 3
                            type: array
                          patterns:
                            default: []
                            description: More to mask, in RE2's syntax.
                            items:
                              maxLength: 1000
                              minLength: 1
                              type: string
                            maxItems: 50
                            type: array
                        type: object
                      speaks:
                        description: The dialects that pass untranslated; others become the first. Without it, the `api`'s own.
                        items:
                          enum:
                            - ollama
                            - openai
                            - responses
                            - anthropic
                          type: string
                        maxItems: 4
                        minItems: 1
                        type: array
                      timeouts:
                        default: {}
                        description: How long to wait for it.
                        properties:
                          firstToken:
                            default: 2m
                            description: Until a stream's first output, or an embedding.
                            maxLength: 32
                            minLength: 1
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            type: string
                            x-kubernetes-validations:
                              - message: a time limit must be more than 0s and at most 168h
                                rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          idle:
                            default: 5m
                            description: The longest gap in a stream.
                            maxLength: 32
                            minLength: 1
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            type: string
                            x-kubernetes-validations:
                              - message: a time limit must be more than 0s and at most 168h
                                rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          unstreamed:
                            default: 10m
                            description: For the whole of a generation that is not streamed.
                            maxLength: 32
                            minLength: 1
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            type: string
                            x-kubernetes-validations:
                              - message: a time limit must be more than 0s and at most 168h
                                rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                        type: object
                      url:
                        description: The base URL, as the provider's own client takes it.
                        maxLength: 2048
                        pattern: ^https?:\/\/([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(\/[\w./~%:@+-]*)?$
                        type: string
                    required:
                      - name
                      - api
                      - url
                    type: object
                    x-kubernetes-validations:
                      - fieldPath: .apiVersion
                        message: "only api: azure takes an apiVersion: remove it"
                        rule: "!has(self.apiVersion) || self.api == 'azure'"
                  maxItems: 32
                  type: array
                  x-kubernetes-validations:
                    - message: "two providers have the same name: rename one"
                      rule: self.all(a, self.exists_one(b, a.name == b.name))
                redis:
                  description: Makes limits, cooldowns and the cache exact across routers. Without it, each has its own.
                  properties:
                    passwordSecret:
                      description: A Secret whose `password` entry holds the server's password.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    url:
                      description: A Redis or Valkey server, such as `redis://valkey:6379`. `rediss://` uses TLS.
                      maxLength: 500
                      pattern: ^rediss?:\/\/([\w.-]+@)?([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(\/[0-9]{0,4})?$
                      type: string
                  required:
                    - url
                  type: object
                replicas:
                  default: 2
                  description: How many routers to run. It is ignored when `autoscaling` is set.
                  format: int32
                  minimum: 0
                  type: integer
                rules:
                  description: Where each model's requests go. An exact name beats a pattern; among patterns, the first wins.
                  items:
                    properties:
                      backends:
                        description: Those that share these requests. When one fails, the others are tried.
                        items:
                          properties:
                            model:
                              description: The model to ask it for. Without it, the one that the client named.
                              maxLength: 200
                              pattern: ^[\w@][\w.:/@+-]*$
                              type: string
                            pool:
                              description: An OllamaPool in the same namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                            provider:
                              description: One of `providers`.
                              maxLength: 63
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                              type: string
                            weight:
                              default: 1
                              description: Its share of the rule's requests. 0 sends it none.
                              format: int32
                              maximum: 1000000
                              minimum: 0
                              type: integer
                          type: object
                          x-kubernetes-validations:
                            - message: set either pool or provider
                              rule: has(self.pool) != has(self.provider)
                        maxItems: 32
                        minItems: 1
                        type: array
                        x-kubernetes-validations:
                          - message: "every backend has weight 0: give one a weight above 0, or remove the rule"
                            rule: self.exists(b, b.weight > 0)
                      balance:
                        description: "`soonest` sends a request to the pool that would end it first. Without it, `weight`."
                        enum:
                          - weight
                          - soonest
                        type: string
                      cache:
                        description: Answer a request that is byte for byte the same as an earlier one from memory.
                        properties:
                          maxAnswerBytes:
                            anyOf:
                              - type: integer
                              - type: string
                            default: 4Mi
                            description: A larger answer is not kept.
                            maxLength: 32
                            minimum: 0
                            pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                            x-kubernetes-int-or-string: true
                          maxBytes:
                            anyOf:
                              - type: integer
                              - type: string
                            default: 32Mi
                            description: The total size of this rule's answers.
                            maxLength: 32
                            minimum: 0
                            pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                            x-kubernetes-int-or-string: true
                          shared:
                            default: false
                            description: Whether one tenant may be given an answer that was made for another.
                            type: boolean
                          ttl:
                            default: 5m
                            description: How long an answer is kept.
                            maxLength: 32
                            minLength: 1
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            type: string
                            x-kubernetes-validations:
                              - message: a time limit must be more than 0s and at most 168h
                                rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                        type: object
                      echoModel:
                        description: Answers name the model that the client asked for, not the backend's.
                        type: boolean
                      fallbacks:
                        description: Tried in order, when every backend is full or has failed.
                        items:
                          properties:
                            model:
                              description: The model to ask it for. Without it, the one that the client named.
                              maxLength: 200
                              pattern: ^[\w@][\w.:/@+-]*$
                              type: string
                            pool:
                              description: An OllamaPool in the same namespace.
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                              type: string
                            provider:
                              description: One of `providers`.
                              maxLength: 63
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                              type: string
                          type: object
                          x-kubernetes-validations:
                            - message: set either pool or provider
                              rule: has(self.pool) != has(self.provider)
                        maxItems: 16
                        type: array
                      firstTokenTimeout:
                        description: A stream or an embedding that has not begun by then goes on to the next backend, if there is one.
                        maxLength: 32
                        minLength: 1
                        pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                        type: string
                        x-kubernetes-validations:
                          - message: a time limit must be more than 0s and at most 168h
                            rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                      hedgeAfter:
                        description: With no output by then, the next backend is asked too. The first to answer wins.
                        maxLength: 32
                        minLength: 1
                        pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                        type: string
                      maxWait:
                        default: 30s
                        description: A request that would wait longer than this in a pool goes on to the next backend, if there is one.
                        maxLength: 32
                        minLength: 1
                        pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                        type: string
                      model:
                        description: A name that clients use, or a pattern in which `*` stands for any run of characters.
                        maxLength: 200
                        pattern: ^[\w@*][\w.:/@+*-]*$
                        type: string
                    required:
                      - model
                      - backends
                    type: object
                  maxItems: 100
                  minItems: 1
                  type: array
                  x-kubernetes-validations:
                    - message: "two rules have the same model, so the second would never be used: merge their backends"
                      rule: self.all(a, self.exists_one(b, a.model.lowerAscii() == b.model.lowerAscii()))
                service:
                  default: {}
                  description: The Service that clients use. It has this resource's name, and port 11434.
                  properties:
                    annotations:
                      additionalProperties:
                        type: string
                      description: Annotations for the Service, such as a load balancer's settings.
                      type: object
                    labels:
                      additionalProperties:
                        type: string
                      description: More labels for the Service.
                      type: object
                    type:
                      default: ClusterIP
                      description: The Service's type.
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                      type: string
                  type: object
                telemetry:
                  default: {}
                  description: What the routers tell of their work. Editing it restarts no pod.
                  properties:
                    mcp:
                      default: false
                      description: Serve a read-only MCP endpoint on the admin port, at `/mcp`.
                      type: boolean
                    requestLog:
                      default: metadata
                      description: What the routers log of each request. `bodies` adds the first 64 KiB of its prompt and its answer.
                      enum:
                        - none
                        - metadata
                        - bodies
                      type: string
                  type: object
                usage:
                  description: Keeps a row for each request in PostgreSQL. Prompts and answers are never stored.
                  properties:
                    retentionDays:
                      default: 90
                      description: Older requests are deleted.
                      format: int32
                      maximum: 36500
                      minimum: 1
                      type: integer
                    spoolBytes:
                      anyOf:
                        - type: integer
                        - type: string
                      default: 64Mi
                      description: The most that a router keeps on disk while the database is down.
                      maxLength: 32
                      minimum: 0
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    urlSecret:
                      description: A Secret whose `uri` entry is `postgresql://user:password@host/database`. A `ca.crt` entry is trusted for
                        TLS.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                  required:
                    - urlSecret
                  type: object
              required:
                - rules
              type: object
              x-kubernetes-validations:
                - fieldPath: .rules
                  message: "a backend names a provider that is not in providers: add it there"
                  rule: self.rules.all(r, r.backends.all(t, !has(t.provider) || (has(self.providers) && self.providers.exists(p, p.name ==
                    t.provider))))
                - fieldPath: .rules
                  message: "a fallback names a provider that is not in providers: add it there"
                  rule: self.rules.all(r, !has(r.fallbacks) || r.fallbacks.all(t, !has(t.provider) || (has(self.providers) &&
                    self.providers.exists(p, p.name == t.provider))))
            status:
              default: {}
              description: The route as the operator last saw it.
              properties:
                conditions:
                  description: Ready, and the conditions that explain it.
                  items:
                    properties:
                      lastTransitionTime:
                        description: When `status` last changed.
                        format: date-time
                        type: string
                      message:
                        description: The cause, and what to do about it.
                        type: string
                      observedGeneration:
                        description: The generation that it was judged for.
                        format: int64
                        type: integer
                      reason:
                        description: The cause, as one CamelCase word.
                        type: string
                      status:
                        description: Whether it holds.
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        type: string
                      type:
                        description: What the condition is about.
                        type: string
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    type: object
                  type: array
                  x-kubernetes-list-map-keys:
                    - type
                  x-kubernetes-list-type: map
                observedGeneration:
                  default: -1
                  description: The generation that this status describes.
                  format: int64
                  type: integer
                providers:
                  description: Each provider, as the routers have found it.
                  items:
                    properties:
                      breaker:
                        description: "`open` while any router passes it over after failures."
                        enum:
                          - closed
                          - open
                        type: string
                      name:
                        description: As in the spec.
                        type: string
                      rejectedKeys:
                        description: The first 16 keys that it has refused.
                        items:
                          properties:
                            masked:
                              description: At most its last four characters.
                              type: string
                            name:
                              description: Its entry in the Secret.
                              type: string
                            reason:
                              description: What the provider said.
                              type: string
                          required:
                            - name
                            - masked
                            - reason
                          type: object
                        type: array
                      usableKeys:
                        description: How many keys of its Secret are in use.
                        format: int32
                        type: integer
                    required:
                      - name
                      - breaker
                    type: object
                  type: array
                readyReplicas:
                  description: How many of them can answer.
                  format: int32
                  type: integer
                replicas:
                  description: How many pods there are.
                  format: int32
                  type: integer
                selector:
                  description: The pods' label selector, for `/scale`.
                  type: string
                url:
                  description: The address for clients in the cluster.
                  type: string
              type: object
          required:
            - spec
          type: object
          x-kubernetes-validations:
            - fieldPath: .metadata.name
              message: "the name is also a Service's: use at most 54 lower-case letters, digits and '-', starting with a letter
                (llama3-2, not llama3.2)"
              rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,52}[a-z0-9])?$')
      served: true
      storage: true
      subresources:
        scale:
          labelSelectorPath: .status.selector
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
        status: {}
---
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ollamapools.ollamapool.dev
spec:
  group: ollamapool.dev
  names:
    categories:
      - ollama
    kind: OllamaPool
    plural: ollamapools
    shortNames:
      - opool
    singular: ollamapool
  scope: Namespaced
  versions:
    - additionalPrinterColumns:
        - jsonPath: .status.conditions[?(@.type=="Ready")].status
          name: Ready
          type: string
        - jsonPath: .status.conditions[?(@.type=="Ready")].reason
          name: Reason
          type: string
        - jsonPath: .status.replicas
          name: Pods
          type: integer
        - jsonPath: .status.readyReplicas
          name: Serving
          type: integer
        - jsonPath: .status.modelSummary
          name: Models
          type: string
        - jsonPath: .metadata.creationTimestamp
          name: Age
          type: date
        - jsonPath: .status.url
          name: URL
          priority: 1
          type: string
        - jsonPath: .status.conditions[?(@.type=="Ready")].message
          name: Message
          priority: 1
          type: string
      name: v1alpha1
      schema:
        openAPIV3Schema:
          description: A fleet of Ollama pods that behaves as one Ollama.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              properties:
                name:
                  type: string
              type: object
            spec:
              description: The pool that is wanted.
              properties:
                access:
                  description: Who may call, and with what share.
                  properties:
                    allowedOrigins:
                      description: Web pages that may call, besides those on localhost. `*` stands for any run of characters.
                      items:
                        maxLength: 253
                        pattern: ^(\*|[a-z*][-a-z+.*]*:\/\/[^/\s]+)$
                        type: string
                      maxItems: 100
                      type: array
                    blockedAddresses:
                      description: Clients to refuse, by address or range.
                      items:
                        maxLength: 43
                        pattern: ^((?:(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])\.){3}(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])(\/(3[0-2]|[12]?[0-9]))?|(([0-9a-fA-F]{1,4}:){7}[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,7}:|([0-9a-fA-F]{1,4}:){1,6}:[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,5}(:[0-9a-fA-F]{1,4}){1,2}|([0-9a-fA-F]{1,4}:){1,4}(:[0-9a-fA-F]{1,4}){1,3}|([0-9a-fA-F]{1,4}:){1,3}(:[0-9a-fA-F]{1,4}){1,4}|([0-9a-fA-F]{1,4}:){1,2}(:[0-9a-fA-F]{1,4}){1,5}|[0-9a-fA-F]{1,4}:((:[0-9a-fA-F]{1,4}){1,6})|:((:[0-9a-fA-F]{1,4}){1,7}|:))(\/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?)$
                        type: string
                      maxItems: 1000
                      type: array
                    keysSecret:
                      description: "A Secret with one entry per tenant: its name, and its keys, one a line. Without it or `oidc`, anyone may
                        call."
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    limits:
                      description: Limits on all requests together.
                      properties:
                        concurrency:
                          description: Requests that wait or run at one time.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerDay:
                          description: Requests in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMinute:
                          description: Requests in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMonth:
                          description: Requests in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerSecond:
                          description: Requests in any second.
                          format: int64
                          minimum: 1
                          type: integer
                        spendPerDay:
                          description: The budget for a calendar day, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        spendPerMonth:
                          description: The budget for a calendar month, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        tokensPerDay:
                          description: Input and output tokens in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMinute:
                          description: Input and output tokens in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMonth:
                          description: Input and output tokens in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerSecond:
                          description: Input and output tokens in any second.
                          format: int64
                          minimum: 1
                          type: integer
                      type: object
                    models:
                      description: Limits and prices for single models.
                      items:
                        properties:
                          limits:
                            description: Limits on all tenants' use of it together.
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMinute:
                                description: Requests in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMonth:
                                description: Requests in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerSecond:
                                description: Requests in any second.
                                format: int64
                                minimum: 1
                                type: integer
                              spendPerDay:
                                description: The budget for a calendar day, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              spendPerMonth:
                                description: The budget for a calendar month, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMonth:
                                description: Input and output tokens in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerSecond:
                                description: Input and output tokens in any second.
                                format: int64
                                minimum: 1
                                type: integer
                            type: object
                          name:
                            description: For `limits`, the name that clients use. For `price`, that or a backend's name for it.
                            maxLength: 200
                            pattern: ^[\w@][\w.:/@+-]*$
                            type: string
                          price:
                            description: What it costs, for budgets and usage history.
                            properties:
                              cachedInput:
                                description: The price of a million input tokens from a provider's cache. Without it, `input`.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              input:
                                description: The price of a million input tokens.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              output:
                                description: The price of a million output tokens.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                            required:
                              - input
                              - output
                            type: object
                        required:
                          - name
                        type: object
                      maxItems: 100
                      type: array
                      x-kubernetes-validations:
                        - message: "two entries name the same model: merge them"
                          rule: self.all(a, self.exists_one(b, a.name == b.name))
                    oidc:
                      description: The OpenID Connect issuers whose tokens are let in.
                      items:
                        properties:
                          audience:
                            description: What a token's `aud` must include.
                            maxLength: 253
                            minLength: 1
                            type: string
                          issuer:
                            description: Its URL, exactly as in its tokens' `iss`, or `kubernetes` for this cluster's ServiceAccounts.
                            maxLength: 2048
                            pattern: ^(kubernetes|https?:\/\/[^\s/]+(\/\S*)?)$
                            type: string
                          tenantClaim:
                            description: The claim that names the tenant. Without it, a ServiceAccount's namespace, or else the issuer's host.
                            maxLength: 253
                            minLength: 1
                            type: string
                          tenants:
                            description: The only tenants that its tokens may be. `*` stands for any run of characters.
                            items:
                              maxLength: 128
                              minLength: 1
                              type: string
                            maxItems: 200
                            type: array
                          userClaim:
                            description: The claim that names the person. Without it, a ServiceAccount's name, or else `sub`.
                            maxLength: 253
                            minLength: 1
                            type: string
                        required:
                          - issuer
                          - audience
                        type: object
                      maxItems: 16
                      minItems: 1
                      type: array
                    routes:
                      description: The ModelRoutes that may use a pool that has keys.
                      items:
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      maxItems: 100
                      type: array
                    tenantLimits:
                      description: Limits for each tenant or, without keys, for each client address.
                      properties:
                        concurrency:
                          description: Requests that wait or run at one time.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerDay:
                          description: Requests in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMinute:
                          description: Requests in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerMonth:
                          description: Requests in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        requestsPerSecond:
                          description: Requests in any second.
                          format: int64
                          minimum: 1
                          type: integer
                        spendPerDay:
                          description: The budget for a calendar day, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        spendPerMonth:
                          description: The budget for a calendar month, in the currency of the prices.
                          maximum: 1000000000
                          minimum: 0
                          type: number
                        tokensPerDay:
                          description: Input and output tokens in a calendar day, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMinute:
                          description: Input and output tokens in any minute.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerMonth:
                          description: Input and output tokens in a calendar month, in UTC.
                          format: int64
                          minimum: 1
                          type: integer
                        tokensPerSecond:
                          description: Input and output tokens in any second.
                          format: int64
                          minimum: 1
                          type: integer
                      type: object
                    tenants:
                      description: Settings for the tenants that differ from the defaults.
                      items:
                        properties:
                          admin:
                            default: false
                            description: Whether it may manage models, as `ollama stop` does, and use the admin port.
                            type: boolean
                          blocked:
                            default: false
                            description: Refuse its keys and tokens.
                            type: boolean
                          limits:
                            description: Its own limits, in place of `tenantLimits`.
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMinute:
                                description: Requests in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerMonth:
                                description: Requests in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              requestsPerSecond:
                                description: Requests in any second.
                                format: int64
                                minimum: 1
                                type: integer
                              spendPerDay:
                                description: The budget for a calendar day, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              spendPerMonth:
                                description: The budget for a calendar month, in the currency of the prices.
                                maximum: 1000000000
                                minimum: 0
                                type: number
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerMonth:
                                description: Input and output tokens in a calendar month, in UTC.
                                format: int64
                                minimum: 1
                                type: integer
                              tokensPerSecond:
                                description: Input and output tokens in any second.
                                format: int64
                                minimum: 1
                                type: integer
                            type: object
                          models:
                            description: The only models that it may see and use.
                            items:
                              maxLength: 200
                              pattern: ^[\w@*][\w.:/@+*-]*$
                              type: string
                            maxItems: 100
                            type: array
                          name:
                            description: The tenant's entry in `keysSecret`, or its name in a token.
                            maxLength: 63
                            pattern: ^[^/\s]+( [^/\s]+)*$
                            type: string
                          priority:
                            default: normal
                            description: A higher priority is served first.
                            enum:
                              - high
                              - normal
                              - low
                            type: string
                          pull:
                            description: Whether it may pull and remove the models that a pool's `catalog` allows.
                            type: boolean
                          users:
                            description: Its keys may say which person they speak for. `{}` is enough.
                            properties:
                              jwtSecret:
                                description: A Secret with the key that Open WebUI signs its users with. Only a signed user is then believed.
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                                type: string
                              limits:
                                description: Each person's limits. The tenant's own hold over all of its people together.
                                properties:
                                  concurrency:
                                    description: Requests that wait or run at one time.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerDay:
                                    description: Requests in a calendar day, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerMinute:
                                    description: Requests in any minute.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerMonth:
                                    description: Requests in a calendar month, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  requestsPerSecond:
                                    description: Requests in any second.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  spendPerDay:
                                    description: The budget for a calendar day, in the currency of the prices.
                                    maximum: 1000000000
                                    minimum: 0
                                    type: number
                                  spendPerMonth:
                                    description: The budget for a calendar month, in the currency of the prices.
                                    maximum: 1000000000
                                    minimum: 0
                                    type: number
                                  tokensPerDay:
                                    description: Input and output tokens in a calendar day, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  tokensPerMinute:
                                    description: Input and output tokens in any minute.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  tokensPerMonth:
                                    description: Input and output tokens in a calendar month, in UTC.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                  tokensPerSecond:
                                    description: Input and output tokens in any second.
                                    format: int64
                                    minimum: 1
                                    type: integer
                                type: object
                            type: object
                          weight:
                            default: 1
                            description: Its share of the tokens while several tenants are waiting.
                            format: int32
                            maximum: 1000
                            minimum: 1
                            type: integer
                        required:
                          - name
                        type: object
                      maxItems: 200
                      type: array
                      x-kubernetes-validations:
                        - message: "two tenants have the same name: merge them"
                          rule: self.all(a, self.exists_one(b, a.name == b.name))
                    trustedProxies:
                      description: Proxies whose `X-Forwarded-For` is believed.
                      items:
                        maxLength: 43
                        pattern: ^((?:(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])\.){3}(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])(\/(3[0-2]|[12]?[0-9]))?|(([0-9a-fA-F]{1,4}:){7}[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,7}:|([0-9a-fA-F]{1,4}:){1,6}:[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,5}(:[0-9a-fA-F]{1,4}){1,2}|([0-9a-fA-F]{1,4}:){1,4}(:[0-9a-fA-F]{1,4}){1,3}|([0-9a-fA-F]{1,4}:){1,3}(:[0-9a-fA-F]{1,4}){1,4}|([0-9a-fA-F]{1,4}:){1,2}(:[0-9a-fA-F]{1,4}){1,5}|[0-9a-fA-F]{1,4}:((:[0-9a-fA-F]{1,4}){1,6})|:((:[0-9a-fA-F]{1,4}){1,7}|:))(\/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?)$
                        type: string
                      maxItems: 1000
                      type: array
                  type: object
                  x-kubernetes-validations:
                    - fieldPath: .tenants
                      message: "without keys anyone can claim a tenant's name: set keysSecret or oidc, or give tenants only a weight"
                      rule: has(self.keysSecret) || has(self.oidc) || !has(self.tenants) || self.tenants.all(t, !t.admin && t.priority ==
                        'normal' && !t.blocked && !has(t.models) && !has(t.limits) && !has(t.users) && !(has(t.pull) &&
                        t.pull))
                autoscaling:
                  description: Let the demand choose the number of pods.
                  properties:
                    behavior:
                      description: Passed to the HorizontalPodAutoscaler as its spec.behavior.
                      properties:
                        scaleDown:
                          description: Rules for removing pods.
                          properties:
                            policies:
                              description: Limits on the rate of change.
                              items:
                                properties:
                                  periodSeconds:
                                    description: The length of that period.
                                    format: int32
                                    maximum: 1800
                                    minimum: 1
                                    type: integer
                                  type:
                                    description: The unit of value.
                                    enum:
                                      - Pods
                                      - Percent
                                    type: string
                                  value:
                                    description: The largest change in one period.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                required:
                                  - type
                                  - value
                                  - periodSeconds
                                type: object
                              maxItems: 8
                              minItems: 1
                              type: array
                            selectPolicy:
                              description: Which of the policies holds.
                              enum:
                                - Max
                                - Min
                                - Disabled
                              type: string
                            stabilizationWindowSeconds:
                              description: For how long the metrics must ask for a change before it is made.
                              format: int32
                              maximum: 3600
                              minimum: 0
                              type: integer
                            tolerance:
                              anyOf:
                                - type: integer
                                - type: string
                              description: The share by which a metric may miss its target. Needs Kubernetes 1.35.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                          type: object
                        scaleUp:
                          description: Rules for adding pods.
                          properties:
                            policies:
                              description: Limits on the rate of change.
                              items:
                                properties:
                                  periodSeconds:
                                    description: The length of that period.
                                    format: int32
                                    maximum: 1800
                                    minimum: 1
                                    type: integer
                                  type:
                                    description: The unit of value.
                                    enum:
                                      - Pods
                                      - Percent
                                    type: string
                                  value:
                                    description: The largest change in one period.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                required:
                                  - type
                                  - value
                                  - periodSeconds
                                type: object
                              maxItems: 8
                              minItems: 1
                              type: array
                            selectPolicy:
                              description: Which of the policies holds.
                              enum:
                                - Max
                                - Min
                                - Disabled
                              type: string
                            stabilizationWindowSeconds:
                              description: For how long the metrics must ask for a change before it is made.
                              format: int32
                              maximum: 3600
                              minimum: 0
                              type: integer
                            tolerance:
                              anyOf:
                                - type: integer
                                - type: string
                              description: The share by which a metric may miss its target. Needs Kubernetes 1.35.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                          type: object
                      type: object
                    burst:
                      default: true
                      description: Whether a queue that would outlast a pod's start adds pods at once, ahead of the engine and behavior.
                      type: boolean
                    engine:
                      default: hpa
                      description: Whether a HorizontalPodAutoscaler or a KEDA ScaledObject follows the demand.
                      enum:
                        - hpa
                        - keda
                      type: string
                    idleAfter:
                      default: 15m
                      description: With minReplicas 0, the time without a request after which it parks.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                    maxReplicas:
                      description: The most pods.
                      format: int32
                      maximum: 5000
                      minimum: 1
                      type: integer
                    metrics:
                      description: Added to the HorizontalPodAutoscaler's spec.metrics. The metric that asks for the most pods wins.
                      items:
                        properties:
                          containerResource:
                            description: CPU or memory of one container.
                            properties:
                              container:
                                description: "The container: ollama or router."
                                maxLength: 253
                                minLength: 1
                                type: string
                              name:
                                description: The resource.
                                enum:
                                  - cpu
                                  - memory
                                type: string
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - name
                              - target
                              - container
                            type: object
                          external:
                            description: A metric from outside the cluster.
                            properties:
                              metric:
                                description: The metric to read.
                                properties:
                                  name:
                                    description: The metric's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - metric
                              - target
                            type: object
                          object:
                            description: A custom metric of one object.
                            properties:
                              describedObject:
                                description: The object that the metric describes.
                                properties:
                                  apiVersion:
                                    description: Its group and version.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  kind:
                                    description: Its kind.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  name:
                                    description: Its name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                required:
                                  - apiVersion
                                  - kind
                                  - name
                                type: object
                              metric:
                                description: The metric to read.
                                properties:
                                  name:
                                    description: The metric's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - describedObject
                              - metric
                              - target
                            type: object
                          pods:
                            description: A custom metric of each pod.
                            properties:
                              metric:
                                description: The metric to read.
                                properties:
                                  name:
                                    description: The metric's name.
                                    maxLength: 253
                                    minLength: 1
                                    type: string
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - metric
                              - target
                            type: object
                          resource:
                            description: CPU or memory of whole pods.
                            properties:
                              name:
                                description: The resource.
                                enum:
                                  - cpu
                                  - memory
                                type: string
                              target:
                                description: The value to keep.
                                properties:
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    format: int32
                                    minimum: 1
                                    type: integer
                                  averageValue:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's value per pod.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                  type:
                                    description: Which of the other fields is set.
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    type: string
                                  value:
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    description: The metric's own value.
                                    maxLength: 32
                                    minimum: 0
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    x-kubernetes-int-or-string: true
                                required:
                                  - type
                                type: object
                                x-kubernetes-validations:
                                  - message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                    rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                            required:
                              - name
                              - target
                            type: object
                          type:
                            description: Which of the other fields is set.
                            enum:
                              - Resource
                              - ContainerResource
                              - Pods
                              - Object
                              - External
                            type: string
                        required:
                          - type
                        type: object
                        x-kubernetes-validations:
                          - message: set the one field that type names, such as resource for type Resource
                            rule: has(self.resource) == (self.type == 'Resource') && has(self.containerResource) == (self.type ==
                              'ContainerResource') && has(self.pods) == (self.type == 'Pods') && has(self.object) ==
                              (self.type == 'Object') && has(self.external) == (self.type == 'External')
                      maxItems: 8
                      type: array
                    minReplicas:
                      default: 1
                      description: The fewest pods. With 0 the pool parks when idle, behind a front that holds requests while it wakes.
                      format: int32
                      minimum: 0
                      type: integer
                    schedules:
                      description: Times of the week with a higher minimum. The highest open one holds.
                      items:
                        properties:
                          days:
                            description: The days on which the window opens. By default, every day.
                            items:
                              enum:
                                - Mon
                                - Tue
                                - Wed
                                - Thu
                                - Fri
                                - Sat
                                - Sun
                              type: string
                            maxItems: 7
                            minItems: 1
                            type: array
                          from:
                            description: When it opens, as `HH:MM`.
                            maxLength: 5
                            pattern: ^(([01][0-9]|2[0-3]):[0-5][0-9])$
                            type: string
                          minReplicas:
                            description: The fewest pods while it is open.
                            format: int32
                            minimum: 1
                            type: integer
                          timeZone:
                            default: UTC
                            description: An IANA name, such as `Europe/Berlin`.
                            maxLength: 64
                            minLength: 1
                            type: string
                          to:
                            description: When it closes. A time before `from` is on the next day.
                            maxLength: 5
                            pattern: ^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$
                            type: string
                        required:
                          - from
                          - to
                          - minReplicas
                        type: object
                        x-kubernetes-validations:
                          - fieldPath: .to
                            message: 'from equals to: write a whole day as "00:00" to "24:00"'
                            rule: self.from != self.to
                      maxItems: 32
                      minItems: 1
                      type: array
                    targetActiveRequests:
                      description: Running and waiting requests per pod. Without targetWait, it defaults to the pool's parallel.
                      format: int32
                      minimum: 1
                      type: integer
                    targetQueueDepth:
                      description: Waiting requests per pod. Without targetWait, it defaults to the pool's parallel.
                      format: int32
                      minimum: 1
                      type: integer
                    targetWait:
                      description: Run the pods that keep the 95th percentile of the wait in the queue under this.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                    vertical:
                      description: Makes a VerticalPodAutoscaler for the requests of Ollama's container.
                      properties:
                        controlledResources:
                          default:
                            - cpu
                            - memory
                          description: The requests that it may change.
                          items:
                            enum:
                              - cpu
                              - memory
                            type: string
                          maxItems: 2
                          minItems: 1
                          type: array
                        maxAllowed:
                          description: The most that it may request.
                          properties:
                            cpu:
                              anyOf:
                                - type: integer
                                - type: string
                              description: In cores.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                            memory:
                              anyOf:
                                - type: integer
                                - type: string
                              description: In bytes.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                          type: object
                        minAllowed:
                          description: The least that it may request.
                          properties:
                            cpu:
                              anyOf:
                                - type: integer
                                - type: string
                              description: In cores.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                            memory:
                              anyOf:
                                - type: integer
                                - type: string
                              description: In bytes.
                              maxLength: 32
                              minimum: 0
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              x-kubernetes-int-or-string: true
                          type: object
                        updateMode:
                          default: Initial
                          description: Off only recommends, and Initial sizes new pods. A pod that is recreated loads its models again.
                          enum:
                            - "Off"
                            - Initial
                            - Recreate
                            - InPlaceOrRecreate
                          type: string
                      type: object
                  required:
                    - maxReplicas
                  type: object
                  x-kubernetes-validations:
                    - fieldPath: .minReplicas
                      message: "minReplicas is above maxReplicas: lower the one or raise the other"
                      rule: self.minReplicas <= self.maxReplicas
                    - fieldPath: .schedules
                      message: "a schedule's minReplicas is above maxReplicas: lower the one or raise the other"
                      rule: "!has(self.schedules) || self.schedules.all(s, s.minReplicas <= self.maxReplicas)"
                    - fieldPath: .metrics
                      message: "KEDA takes no HPA metrics: remove metrics, or set engine to hpa"
                      rule: self.engine == 'hpa' || !has(self.metrics)
                    - fieldPath: .idleAfter
                      message: set idleAfter to 1s or more
                      rule: duration(self.idleAfter) >= duration('1s')
                    - fieldPath: .targetWait
                      message: set targetWait to 100ms or more
                      rule: "!has(self.targetWait) || duration(self.targetWait) >= duration('100ms')"
                    - fieldPath: .vertical
                      message: "the vertical and horizontal autoscalers would fight over one resource: take it out of metrics, or out of
                        vertical.controlledResources"
                      rule: "!has(self.vertical) || !has(self.metrics) || self.vertical.updateMode == 'Off' || !self.metrics.exists(m,
                        has(m.resource) && m.resource.name in self.vertical.controlledResources ||
                        has(m.containerResource) && m.containerResource.name in self.vertical.controlledResources)"
                catalog:
                  description: More models, which clients may pull through the Service.
                  properties:
                    allow:
                      description: The names that may be pulled. `*` stands for any run of characters but `/`.
                      items:
                        maxLength: 200
                        pattern: ^(((https?:\/\/)?\w[\w.:-]*\/)?[\w*][\w*-]*\/)?[\w*][\w.*-]*(:[\w*][\w.*-]*)?$
                        type: string
                      maxItems: 100
                      minItems: 1
                      type: array
                    maxSize:
                      anyOf:
                        - type: integer
                        - type: string
                      description: The most that all pulled models may take together, on each pod.
                      maxLength: 32
                      minimum: 0
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    pullOnFirstUse:
                      default: false
                      description: A request for an allowed model pulls it, and waits for it.
                      type: boolean
                    unusedAfter:
                      description: A pulled model that nobody has used for this long leaves the pool. Without it, none does.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                      x-kubernetes-validations:
                        - message: "unusedAfter must be more than 0s: leave it out to keep models for ever"
                          rule: duration(self) > duration('0s')
                  required:
                    - allow
                  type: object
                contextLength:
                  description: Tokens of context, for every model that sets none. Without it, Ollama chooses by the GPU's memory.
                  format: int32
                  minimum: 4
                  type: integer
                drainTimeout:
                  default: 30m
                  description: The longest that a leaving pod waits for its streams to end.
                  maxLength: 32
                  minLength: 1
                  pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                  type: string
                  x-kubernetes-validations:
                    - message: a time limit must be more than 0s and at most 168h
                      rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                front:
                  description: Routers with no Ollama, which take the clients' connections. Parking and `servers` imply them.
                  properties:
                    podTemplate:
                      description: "A strategic merge patch over the pods. Their own containers: router."
                      properties:
                        metadata:
                          description: Added to the pods' metadata.
                          properties:
                            annotations:
                              additionalProperties:
                                type: string
                              description: More annotations for the pods.
                              type: object
                            labels:
                              additionalProperties:
                                type: string
                              description: More labels for the pods.
                              type: object
                          type: object
                        spec:
                          description: Any part of a PodSpec.
                          properties:
                            containers:
                              description: Merged by name.
                              items:
                                properties:
                                  image:
                                    description: A new container needs one.
                                    type: string
                                  name:
                                    description: One of the pod's containers, or a new one.
                                    maxLength: 63
                                    type: string
                                  resources:
                                    description: Merged over the container's own.
                                    properties:
                                      limits:
                                        additionalProperties:
                                          anyOf:
                                            - type: integer
                                            - type: string
                                          maxLength: 32
                                          minimum: 0
                                          pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                          x-kubernetes-int-or-string: true
                                        description: The most that it may use.
                                        type: object
                                      requests:
                                        additionalProperties:
                                          anyOf:
                                            - type: integer
                                            - type: string
                                          maxLength: 32
                                          minimum: 0
                                          pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                          x-kubernetes-int-or-string: true
                                        description: What the scheduler sets aside.
                                        type: object
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-validations:
                                  - fieldPath: .name
                                    message: "the pod has no container of this name: choose from router, or give a new one an image"
                                    rule: has(self.image) || self.name in ["router"]
                              maxItems: 32
                              type: array
                            initContainers:
                              description: Merged by name. New ones start first.
                              items:
                                properties:
                                  image:
                                    description: A new container needs one.
                                    type: string
                                  name:
                                    description: One of the pod's containers, or a new one.
                                    maxLength: 63
                                    type: string
                                  resources:
                                    description: Merged over the container's own.
                                    properties:
                                      limits:
                                        additionalProperties:
                                          anyOf:
                                            - type: integer
                                            - type: string
                                          maxLength: 32
                                          minimum: 0
                                          pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                          x-kubernetes-int-or-string: true
                                        description: The most that it may use.
                                        type: object
                                      requests:
                                        additionalProperties:
                                          anyOf:
                                            - type: integer
                                            - type: string
                                          maxLength: 32
                                          minimum: 0
                                          pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                          x-kubernetes-int-or-string: true
                                        description: What the scheduler sets aside.
                                        type: object
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                                required:
                                  - name
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                                x-kubernetes-validations:
                                  - fieldPath: .name
                                    message: "the pod has no container of this name: choose from router, or give a new one an image"
                                    rule: has(self.image) || self.name in ["router"]
                              maxItems: 32
                              type: array
                            serviceAccountName:
                              description: Must not be set.
                              type: string
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                          x-kubernetes-validations:
                            - fieldPath: .serviceAccountName
                              message: "routers prove who they are by the ServiceAccount that the operator makes: remove serviceAccountName"
                              rule: "!has(self.serviceAccountName)"
                      type: object
                    replicas:
                      default: 2
                      description: How many fronts to run.
                      format: int32
                      minimum: 1
                      type: integer
                  type: object
                gpu:
                  description: Run on GPUs.
                  properties:
                    count:
                      default: 1
                      description: GPUs for each pod.
                      format: int32
                      maximum: 64
                      minimum: 1
                      type: integer
                    vendor:
                      default: nvidia
                      description: Chooses the resource, the toleration and the image.
                      enum:
                        - nvidia
                        - amd
                      type: string
                  type: object
                image:
                  description: Ollama's image. Without it the operator's, docker.io/ollama/ollama:0.32.15.
                  minLength: 1
                  type: string
                maxLoadedModels:
                  default: 2
                  description: Models in memory at once, on each pod.
                  format: int32
                  maximum: 64
                  minimum: 1
                  type: integer
                models:
                  description: The models to serve. Editing this list restarts no pod.
                  items:
                    properties:
                      contextLength:
                        description: Pins `num_ctx`, so that no client causes a reload with it.
                        format: int32
                        minimum: 4
                        type: integer
                      digest:
                        description: Pins the manifest, or with `url` the file. Otherwise a tag is resolved once and held in the status.
                        maxLength: 71
                        pattern: ^sha256:[0-9a-f]{64}$
                        type: string
                      from:
                        description: "The model to build on: one in a registry, or another in this list."
                        maxLength: 200
                        type: string
                        x-kubernetes-validations:
                          - message: write a model's name as [[host/]namespace/]model[:tag], such as llama3.2:3b; a digest goes in digest
                            rule: self.matches(r'^((([a-z]+://)?\w[\w.:-]*/)?\w[\w-]{0,79}/)?\w[\w.-]{0,79}(:\w[\w.-]{0,79})?$')
                      name:
                        description: What clients ask for. Without `from` or `url`, it is also what is pulled.
                        maxLength: 200
                        type: string
                        x-kubernetes-validations:
                          - message: write a model's name as [[host/]namespace/]model[:tag], such as llama3.2:3b; a digest goes in digest
                            rule: self.matches(r'^((([a-z]+://)?\w[\w.:-]*/)?\w[\w-]{0,79}/)?\w[\w.-]{0,79}(:\w[\w.-]{0,79})?$')
                      parameters:
                        description: "Default options, as in a Modelfile: `temperature`, `stop` and so on."
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                      system:
                        description: The system prompt.
                        maxLength: 65536
                        type: string
                      template:
                        description: The prompt template, as in a Modelfile.
                        maxLength: 65536
                        type: string
                      url:
                        description: Where to fetch a GGUF file. It needs `digest`.
                        maxLength: 2048
                        pattern: ^https?:\/\/[^\s/]+(\/\S*)?$
                        type: string
                      warm:
                        default: false
                        description: Load it before a pod is Ready, unless a request wakes the pool, and keep it loaded on at least one.
                        type: boolean
                    required:
                      - name
                    type: object
                    x-kubernetes-validations:
                      - fieldPath: .from
                        message: "a model comes from one place: remove url or from"
                        rule: "!has(self.url) || !has(self.from)"
                      - fieldPath: .digest
                        message: "a file from a URL must be verified: set digest to sha256: and the output of sha256sum"
                        rule: "!has(self.url) || has(self.digest)"
                      - fieldPath: .name
                        message: "a cloud model runs at ollama.com, not in a pool: choose a tag that has weights"
                        rule: "!self.name.lowerAscii().matches(':([^/]*-)?cloud$')"
                  maxItems: 64
                  minItems: 1
                  type: array
                  x-kubernetes-validations:
                    - message: "two models have the same name (case and :latest make no difference): remove or rename one"
                      rule: >-
                        self.all(a, self.exists_one(b,
                            a.name.lowerAscii() == b.name.lowerAscii() || a.name.lowerAscii() + ':latest' == b.name.lowerAscii()))
                parallel:
                  default: 4
                  description: Requests at once, for each loaded model on each pod.
                  format: int32
                  maximum: 1024
                  minimum: 1
                  type: integer
                podTemplate:
                  description: "A strategic merge patch over the pods. Their own containers: router, preload, ollama."
                  properties:
                    metadata:
                      description: Added to the pods' metadata.
                      properties:
                        annotations:
                          additionalProperties:
                            type: string
                          description: More annotations for the pods.
                          type: object
                        labels:
                          additionalProperties:
                            type: string
                          description: More labels for the pods.
                          type: object
                      type: object
                    spec:
                      description: Any part of a PodSpec.
                      properties:
                        containers:
                          description: Merged by name.
                          items:
                            properties:
                              image:
                                description: A new container needs one.
                                type: string
                              name:
                                description: One of the pod's containers, or a new one.
                                maxLength: 63
                                type: string
                              resources:
                                description: Merged over the container's own.
                                properties:
                                  limits:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: The most that it may use.
                                    type: object
                                  requests:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: What the scheduler sets aside.
                                    type: object
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-validations:
                              - fieldPath: .name
                                message: "the pod has no container of this name: choose from router, preload, ollama, or give a new one an image"
                                rule: has(self.image) || self.name in ["router","preload","ollama"]
                          maxItems: 32
                          type: array
                        initContainers:
                          description: Merged by name. New ones start first.
                          items:
                            properties:
                              image:
                                description: A new container needs one.
                                type: string
                              name:
                                description: One of the pod's containers, or a new one.
                                maxLength: 63
                                type: string
                              resources:
                                description: Merged over the container's own.
                                properties:
                                  limits:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: The most that it may use.
                                    type: object
                                  requests:
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      maxLength: 32
                                      minimum: 0
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      x-kubernetes-int-or-string: true
                                    description: What the scheduler sets aside.
                                    type: object
                                type: object
                                x-kubernetes-preserve-unknown-fields: true
                            required:
                              - name
                            type: object
                            x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-validations:
                              - fieldPath: .name
                                message: "the pod has no container of this name: choose from router, preload, ollama, or give a new one an image"
                                rule: has(self.image) || self.name in ["router","preload","ollama"]
                          maxItems: 32
                          type: array
                        serviceAccountName:
                          description: Must not be set.
                          type: string
                      type: object
                      x-kubernetes-preserve-unknown-fields: true
                      x-kubernetes-validations:
                        - fieldPath: .serviceAccountName
                          message: "routers prove who they are by the ServiceAccount that the operator makes: remove serviceAccountName"
                          rule: "!has(self.serviceAccountName)"
                  type: object
                queue:
                  default: {}
                  description: Bounds on the pool's one queue.
                  properties:
                    maxBytes:
                      anyOf:
                        - type: integer
                        - type: string
                      default: 256Mi
                      description: How large their bodies may be in all.
                      maxLength: 32
                      minimum: 0
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    maxDepth:
                      default: 1000
                      description: How many requests may wait. More get 503.
                      format: int32
                      minimum: 1
                      type: integer
                    timeout:
                      default: 5m
                      description: How long a request may wait.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                      x-kubernetes-validations:
                        - message: a time limit must be more than 0s and at most 168h
                          rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                    wakeTimeout:
                      default: 15m
                      description: Holds in place of `timeout` while no pod is ready.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                      x-kubernetes-validations:
                        - message: a time limit must be more than 0s and at most 168h
                          rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                  type: object
                registry:
                  description: How to reach the registries that models come from.
                  properties:
                    caConfigMap:
                      description: A ConfigMap of PEM certificates to trust, besides the usual ones.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    mirror:
                      description: Stands in for Ollama's registry, for the names that have no host.
                      maxLength: 2048
                      pattern: ^https?:\/\/[^\s/]+(\/\S*)?$
                      type: string
                    pullSecret:
                      description: A Secret of type `kubernetes.io/dockerconfigjson`.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                  type: object
                replicas:
                  default: 1
                  description: How many pods to run. It is ignored when `autoscaling` is set.
                  format: int32
                  minimum: 0
                  type: integer
                resources:
                  description: For the `ollama` container. Threads follow the CPU limit. Memory and disk that it leaves out are sized from
                    the models.
                  properties:
                    limits:
                      additionalProperties:
                        anyOf:
                          - type: integer
                          - type: string
                        maxLength: 32
                        minimum: 0
                        pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                        x-kubernetes-int-or-string: true
                      description: The most that it may use.
                      type: object
                    requests:
                      additionalProperties:
                        anyOf:
                          - type: integer
                          - type: string
                        maxLength: 32
                        minimum: 0
                        pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                        x-kubernetes-int-or-string: true
                      description: What the scheduler sets aside.
                      type: object
                  type: object
                resume:
                  default: true
                  description: A stream whose server is lost goes on from another, where its model allows.
                  type: boolean
                servers:
                  description: "Ollamas that run elsewhere, in the same queue as the pods. `replicas: 0` leaves only these."
                  items:
                    properties:
                      authSecret:
                        description: A Secret with `token`, or `username` and `password`, and `ca.crt` for a private authority.
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                        type: string
                      maxLoadedModels:
                        description: How many of the pool's models it may hold in memory. Without it, the pool's.
                        format: int32
                        maximum: 64
                        minimum: 1
                        type: integer
                      name:
                        description: What headers, metrics and the status call it.
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        type: string
                      parallel:
                        description: Its `OLLAMA_NUM_PARALLEL`. Without it, the pool's.
                        format: int32
                        maximum: 1024
                        minimum: 1
                        type: integer
                      url:
                        description: Its address, with the path if it is behind a reverse proxy.
                        maxLength: 2048
                        pattern: ^https?:\/\/([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(\/[\w./~%:@+-]*)?$
                        type: string
                    required:
                      - name
                      - url
                    type: object
                  maxItems: 32
                  type: array
                  x-kubernetes-validations:
                    - message: "two servers have the same name or the same url: rename or remove one"
                      rule: self.all(a, self.exists_one(b, a.name == b.name || a.url == b.url))
                service:
                  default: {}
                  description: The Service that clients use. It has this resource's name, and port 11434.
                  properties:
                    annotations:
                      additionalProperties:
                        type: string
                      description: Annotations for the Service, such as a load balancer's settings.
                      type: object
                    labels:
                      additionalProperties:
                        type: string
                      description: More labels for the Service.
                      type: object
                    type:
                      default: ClusterIP
                      description: The Service's type.
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                      type: string
                  type: object
                storage:
                  description: Where the pods keep their models. Without it, in an emptyDir.
                  properties:
                    claimName:
                      description: Use a claim of your own. It is never changed or deleted.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                    shared:
                      default: false
                      description: Use one ReadWriteMany claim, `<name>-models`. It outlives the pods, and is deleted with the pool.
                      type: boolean
                    size:
                      anyOf:
                        - type: integer
                        - type: string
                      description: Gives each pod a volume of this size, or with `shared` one for them all.
                      maxLength: 32
                      minimum: 0
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    storageClassName:
                      description: The volumes' class. Without it, the cluster's default.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                  type: object
                  x-kubernetes-validations:
                    - fieldPath: .claimName
                      message: "claimName uses a claim as it is: remove size, storageClassName and shared"
                      rule: "!has(self.claimName) || !(has(self.size) || has(self.storageClassName) || self.shared)"
                    - fieldPath: .size
                      message: "a volume needs a size: set size, such as 50Gi"
                      rule: has(self.claimName) || has(self.size) || !(has(self.storageClassName) || self.shared)
                telemetry:
                  default: {}
                  description: What the routers tell of their work. Editing it restarts no pod.
                  properties:
                    mcp:
                      default: false
                      description: Serve a read-only MCP endpoint on the admin port, at `/mcp`.
                      type: boolean
                    requestLog:
                      default: metadata
                      description: What the routers log of each request. `bodies` adds the first 64 KiB of its prompt and its answer.
                      enum:
                        - none
                        - metadata
                        - bodies
                      type: string
                  type: object
                timeouts:
                  default: {}
                  description: Bounds on a request once it has left the queue.
                  properties:
                    firstToken:
                      default: 10m
                      description: From the moment a request reaches Ollama to a stream's first chunk.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                      x-kubernetes-validations:
                        - message: a time limit must be more than 0s and at most 168h
                          rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                    idle:
                      default: 5m
                      description: The longest gap in a stream, whether Ollama or the client causes it.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                      x-kubernetes-validations:
                        - message: a time limit must be more than 0s and at most 168h
                          rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                    load:
                      default: 10m
                      description: For loading a model into memory.
                      maxLength: 32
                      minLength: 1
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      type: string
                      x-kubernetes-validations:
                        - message: a time limit must be more than 0s and at most 168h
                          rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                  type: object
                usage:
                  description: Keeps a row for each request in PostgreSQL. Prompts and answers are never stored.
                  properties:
                    retentionDays:
                      default: 90
                      description: Older requests are deleted.
                      format: int32
                      maximum: 36500
                      minimum: 1
                      type: integer
                    spoolBytes:
                      anyOf:
                        - type: integer
                        - type: string
                      default: 64Mi
                      description: The most that a router keeps on disk while the database is down.
                      maxLength: 32
                      minimum: 0
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      x-kubernetes-int-or-string: true
                    urlSecret:
                      description: A Secret whose `uri` entry is `postgresql://user:password@host/database`. A `ca.crt` entry is trusted for
                        TLS.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      type: string
                  required:
                    - urlSecret
                  type: object
              required:
                - models
              type: object
              x-kubernetes-validations:
                - fieldPath: .maxLoadedModels
                  message: "more models are warm than a pod may load: raise maxLoadedModels, or make fewer warm"
                  rule: size(self.models.filter(m, m.warm)) <= self.maxLoadedModels
            status:
              default: {}
              description: The pool as the operator last saw it.
              properties:
                conditions:
                  description: Ready, and the conditions that explain it.
                  items:
                    properties:
                      lastTransitionTime:
                        description: When `status` last changed.
                        format: date-time
                        type: string
                      message:
                        description: The cause, and what to do about it.
                        type: string
                      observedGeneration:
                        description: The generation that it was judged for.
                        format: int64
                        type: integer
                      reason:
                        description: The cause, as one CamelCase word.
                        type: string
                      status:
                        description: Whether it holds.
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        type: string
                      type:
                        description: What the condition is about.
                        type: string
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    type: object
                  type: array
                  x-kubernetes-list-map-keys:
                    - type
                  x-kubernetes-list-type: map
                modelSummary:
                  description: The same in one line, for `kubectl get`.
                  type: string
                models:
                  description: Each model's progress and version.
                  items:
                    properties:
                      digest:
                        description: The version that every pod serves.
                        type: string
                      footprint:
                        description: What requests are sized from.
                        properties:
                          companionBytes:
                            description: The size of projectors, adapters and a draft model.
                            format: int64
                            type: integer
                          kvBytesPerToken:
                            description: One token's cache, in the layers that see the whole context.
                            type: number
                          stateBytesPerSlot:
                            description: What recurrent layers keep for each parallel request.
                            type: number
                          trainedContext:
                            description: The longest context that the model supports.
                            format: int64
                            type: integer
                          weights:
                            description: The digest of the weights.
                            type: string
                          weightsBytes:
                            description: Their size.
                            format: int64
                            type: integer
                          windowBytesPerToken:
                            description: One token's cache, in the layers with a sliding window.
                            type: number
                          windowTokens:
                            description: That window's length.
                            format: int64
                            type: integer
                        required:
                          - weights
                          - weightsBytes
                        type: object
                      manifest:
                        description: That version's manifest, which a registry may forget once a tag moves.
                        type: string
                      message:
                        description: Why it failed, in full.
                        type: string
                      name:
                        description: As in the spec.
                        type: string
                      percent:
                        description: While it is pulled, in steps of 5.
                        format: int32
                        type: integer
                      phase:
                        description: How far it has come.
                        enum:
                          - Pending
                          - Pulling
                          - Ready
                          - Failed
                        type: string
                      reason:
                        description: Why it failed, as one CamelCase word.
                        type: string
                      refresh:
                        description: The `ollamapool.dev/refresh` annotation under which it was resolved.
                        type: string
                      resume:
                        description: Which of its streams can be resumed. It is known once a pod has loaded the model.
                        enum:
                          - full
                          - plainText
                          - none
                        type: string
                      source:
                        description: The name or URL that `digest` was resolved from.
                        type: string
                    required:
                      - name
                      - phase
                      - source
                    type: object
                  type: array
                observedGeneration:
                  default: -1
                  description: The generation that this status describes.
                  format: int64
                  type: integer
                pulledModels:
                  description: The models that clients have pulled.
                  items:
                    properties:
                      digest:
                        description: The version that every pod serves.
                        type: string
                      id:
                        description: Tells one pull of a name from another.
                        type: string
                      lastUsed:
                        description: When a request last asked for it. It may be up to 10 minutes behind.
                        format: date-time
                        type: string
                      manifest:
                        description: That version's manifest, which a registry may forget once a tag moves.
                        type: string
                      message:
                        description: Why it failed, in full.
                        type: string
                      name:
                        description: The model's name.
                        type: string
                      percent:
                        description: While it is pulled, in steps of 5.
                        format: int32
                        type: integer
                      phase:
                        description: How far it has come.
                        enum:
                          - Pending
                          - Pulling
                          - Ready
                          - Failed
                        type: string
                      pulledAt:
                        description: When this version was on every ready pod.
                        format: date-time
                        type: string
                      pulledBy:
                        description: The tenant that asked for it, with `/` and the person where one is known.
                        type: string
                      reason:
                        description: Why it failed, as one CamelCase word.
                        type: string
                      sizeBytes:
                        description: What it counts against `maxSize`.
                        format: int64
                        type: integer
                    required:
                      - name
                      - phase
                      - id
                      - pulledBy
                      - digest
                      - sizeBytes
                      - pulledAt
                    type: object
                  type: array
                pulls:
                  description: The pulls that are under way, or have just failed.
                  items:
                    properties:
                      digest:
                        description: The version that every pod serves.
                        type: string
                      id:
                        description: Tells one pull of a name from another.
                        type: string
                      manifest:
                        description: That version's manifest, which a registry may forget once a tag moves.
                        type: string
                      message:
                        description: Why it failed, in full.
                        type: string
                      name:
                        description: The model's name.
                        type: string
                      percent:
                        description: While it is pulled, in steps of 5.
                        format: int32
                        type: integer
                      phase:
                        description: How far it has come.
                        enum:
                          - Pending
                          - Pulling
                          - Ready
                          - Failed
                        type: string
                      podlessSince:
                        description: Since when the pool has had no ready pod to download it.
                        format: date-time
                        type: string
                      pulledBy:
                        description: The tenant that asked for it, with `/` and the person where one is known.
                        type: string
                      reason:
                        description: Why it failed, as one CamelCase word.
                        type: string
                      sizeBytes:
                        description: What it counts against `maxSize`.
                        format: int64
                        type: integer
                      startedAt:
                        description: When the operator heard of it.
                        format: date-time
                        type: string
                    required:
                      - name
                      - phase
                      - id
                      - pulledBy
                      - startedAt
                    type: object
                  type: array
                readyReplicas:
                  description: How many of them can answer.
                  format: int32
                  type: integer
                replicas:
                  description: How many pods there are.
                  format: int32
                  type: integer
                scaling:
                  description: Why an autoscaled pool has its number of pods.
                  properties:
                    message:
                      description: The same in a sentence.
                      type: string
                    podStartSeconds:
                      description: How long a new pod is expected to take to become ready.
                      format: int64
                      type: integer
                    provenGeneration:
                      description: The last generation that a pod has run. A pool parks only at that generation.
                      format: int64
                      type: integer
                    reason:
                      description: What sets that number, in one word.
                      type: string
                    replicas:
                      description: How many pods the pool is meant to have now.
                      format: int64
                      type: integer
                  type: object
                schedule:
                  description: What `autoscaling.schedules` ask for now.
                  properties:
                    minReplicas:
                      description: The highest minimum of the windows that are open or about to open, or else 0.
                      format: int64
                      type: integer
                    podStartSeconds:
                      description: The longest that a pod has taken to become ready. Pods are started that much ahead.
                      format: int64
                      type: integer
                  required:
                    - minReplicas
                    - podStartSeconds
                  type: object
                selector:
                  description: The pods' label selector, for `/scale`.
                  type: string
                servers:
                  description: Each of `servers`, as the pool's lead finds it.
                  items:
                    properties:
                      message:
                        description: Why not, in full.
                        type: string
                      models:
                        description: Its copy of each of the pool's models. It takes requests for those that are Ready.
                        items:
                          properties:
                            message:
                              description: Why it failed, in full.
                              type: string
                            name:
                              description: As in the spec.
                              type: string
                            percent:
                              description: While it is pulled, in steps of 5.
                              format: int32
                              type: integer
                            phase:
                              description: How far it has come.
                              enum:
                                - Pending
                                - Pulling
                                - Ready
                                - Failed
                              type: string
                            reason:
                              description: Why it failed, as one CamelCase word.
                              type: string
                          required:
                            - name
                            - phase
                          type: object
                        type: array
                      name:
                        description: As in the spec.
                        type: string
                      ollamaVersion:
                        description: The release that it runs.
                        type: string
                      reachable:
                        description: Whether its Ollama answers the pool's lead.
                        type: boolean
                      reason:
                        description: Why not, as one CamelCase word.
                        type: string
                    required:
                      - name
                      - reachable
                      - models
                    type: object
                  type: array
                sizing:
                  description: The requests that were chosen where `resources` has none.
                  properties:
                    disk:
                      description: The container's ephemeral-storage request, when models are in an emptyDir.
                      type: string
                    memory:
                      description: The `ollama` container's memory request.
                      type: string
                    promptCache:
                      description: The part of it that each loaded model has for its prompt cache.
                      type: string
                    rollout:
                      description: Names the rollout for which these were chosen. The next one chooses again.
                      type: string
                  required:
                    - rollout
                  type: object
                url:
                  description: The address for clients in the cluster.
                  type: string
              type: object
          required:
            - spec
          type: object
          x-kubernetes-validations:
            - fieldPath: .metadata.name
              message: "the name is also a Service's: use at most 54 lower-case letters, digits and '-', starting with a letter
                (llama3-2, not llama3.2)"
              rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,52}[a-z0-9])?$')
      served: true
      storage: true
      subresources:
        scale:
          labelSelectorPath: .status.selector
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
        status: {}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ollamapool.dev:view
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-view: "true"
rules:
  - apiGroups:
      - ollamapool.dev
    resources:
      - ollamapools
      - modelroutes
      - ollamapools/scale
      - modelroutes/scale
    verbs:
      - get
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ollamapool.dev:edit
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
    rbac.authorization.k8s.io/aggregate-to-edit: "true"
rules:
  - apiGroups:
      - ollamapool.dev
    resources:
      - ollamapools
      - modelroutes
      - ollamapools/scale
      - modelroutes/scale
    verbs:
      - get
      - list
      - watch
      - create
      - update
      - patch
      - delete
      - deletecollection
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ollama-pool-metrics:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - apiregistration.k8s.io
    resources:
      - apiservices
    verbs:
      - list
      - watch
  - apiGroups:
      - apiregistration.k8s.io
    resources:
      - apiservices
    resourceNames:
      - v1beta2.custom.metrics.k8s.io
    verbs:
      - create
      - patch
      - delete
  - apiGroups:
      - rbac.authorization.k8s.io
    resources:
      - clusterroles
    resourceNames:
      - ollama-pool-metrics:ollama-pool
    verbs:
      - get
  - apiGroups:
      - authorization.k8s.io
    resources:
      - subjectaccessreviews
    verbs:
      - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ollama-pool:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - ollamapool.dev
    resources:
      - ollamapools
      - modelroutes
    verbs:
      - list
      - watch
  - apiGroups:
      - ollamapool.dev
    resources:
      - ollamapools/status
      - modelroutes/status
      - ollamapools/finalizers
      - modelroutes/finalizers
    verbs:
      - update
  - apiGroups:
      - ""
    resources:
      - services
      - configmaps
      - serviceaccounts
    verbs:
      - get
      - list
      - watch
      - create
      - patch
  - apiGroups:
      - rbac.authorization.k8s.io
    resources:
      - roles
      - rolebindings
    verbs:
      - get
      - list
      - watch
      - create
      - patch
  - apiGroups:
      - ""
    resources:
      - persistentvolumeclaims
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - apps
    resources:
      - deployments
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - autoscaling
    resources:
      - horizontalpodautoscalers
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - autoscaling.k8s.io
    resources:
      - verticalpodautoscalers
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - keda.sh
    resources:
      - scaledobjects
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - policy
    resources:
      - poddisruptionbudgets
    verbs:
      - get
      - list
      - watch
      - create
      - patch
      - delete
  - apiGroups:
      - networking.k8s.io
    resources:
      - networkpolicies
    verbs:
      - list
      - watch
      - delete
  - apiGroups:
      - apps
    resources:
      - deployments/scale
    verbs:
      - patch
  - apiGroups:
      - ""
    resources:
      - pods
    verbs:
      - list
      - watch
      - patch
  - apiGroups:
      - events.k8s.io
    resources:
      - events
    verbs:
      - create
  - apiGroups:
      - discovery.k8s.io
    resources:
      - endpointslices
    verbs:
      - list
      - watch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ollama-pool-routers:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - authentication.k8s.io
    resources:
      - tokenreviews
    verbs:
      - create
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: ollama-pool-token-review:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - authentication.k8s.io
    resources:
      - tokenreviews
    verbs:
      - create
  - apiGroups:
      - rbac.authorization.k8s.io
    resources:
      - clusterrolebindings
    resourceNames:
      - ollama-pool-routers:ollama-pool
    verbs:
      - get
      - patch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ollama-pool-metrics:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: ollama-pool-metrics:ollama-pool
subjects:
  - kind: ServiceAccount
    name: ollama-pool
    namespace: ollama-pool
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ollama-pool:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: ollama-pool:ollama-pool
subjects:
  - kind: ServiceAccount
    name: ollama-pool
    namespace: ollama-pool
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ollama-pool-routers:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: ollama-pool-routers:ollama-pool
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: ollama-pool-token-review:ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: ollama-pool-token-review:ollama-pool
subjects:
  - kind: ServiceAccount
    name: ollama-pool
    namespace: ollama-pool
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: ollama-pool-metrics
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - ""
    resources:
      - secrets
    resourceNames:
      - ollama-pool-metrics
    verbs:
      - list
      - watch
      - patch
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: ollama-pool-election
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    verbs:
      - create
  - apiGroups:
      - coordination.k8s.io
    resources:
      - leases
    resourceNames:
      - ollama-pool-operator
    verbs:
      - get
      - update
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ollama-pool-metrics
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: ollama-pool-metrics
subjects:
  - kind: ServiceAccount
    name: ollama-pool
    namespace: ollama-pool
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ollama-pool-metrics:ollama-pool
  namespace: kube-system
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: extension-apiserver-authentication-reader
subjects:
  - kind: ServiceAccount
    name: ollama-pool
    namespace: ollama-pool
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: ollama-pool-election
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: ollama-pool-election
subjects:
  - kind: ServiceAccount
    name: ollama-pool
    namespace: ollama-pool
---
apiVersion: v1
kind: Service
metadata:
  name: ollama-pool-metrics
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  selector:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
  ports:
    - name: https
      port: 443
      targetPort: metrics-api
---
apiVersion: v1
kind: Service
metadata:
  name: ollama-pool-reports
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
  ports:
    - name: reports
      port: 8081
      targetPort: reports
    - name: admin
      port: 8080
      targetPort: admin
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: ollama-pool
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  replicas: 2
  selector:
    matchLabels:
      app.kubernetes.io/name: ollama-pool
      app.kubernetes.io/instance: ollama-pool
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: ollama-pool
        app.kubernetes.io/name: ollama-pool
        app.kubernetes.io/version: 0.1.0
    spec:
      serviceAccountName: ollama-pool
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: ollama-pool
              app.kubernetes.io/instance: ollama-pool
              app.kubernetes.io/component: operator
      containers:
        - name: operator
          image: YOUR_REPOSITORY:0.1.0
          imagePullPolicy: IfNotPresent
          args:
            - operator
            - --image=YOUR_REPOSITORY:0.1.0
            - --image-pull-policy=IfNotPresent
            - --user-ids=auto
            - --token-review-binding=ollama-pool-routers:ollama-pool
            - --report-to=ollama-pool-reports.ollama-pool.svc:8081
            - --metrics-api=auto
            - --metrics-api-name=ollama-pool-metrics
          env:
            - name: NODE_OPTIONS
              value: --max-semi-space-size=8
            - name: POD_NAME
              valueFrom:
                fieldRef:
                  fieldPath: metadata.name
            - name: POD_NAMESPACE
              valueFrom:
                fieldRef:
                  fieldPath: metadata.namespace
          ports:
            - name: admin
              containerPort: 8080
            - name: reports
              containerPort: 8081
            - name: metrics-api
              containerPort: 8443
          startupProbe:
            httpGet:
              path: /healthz
              port: admin
            periodSeconds: 1
            failureThreshold: 120
          livenessProbe:
            httpGet:
              path: /healthz
              port: admin
            timeoutSeconds: 5
          readinessProbe:
            httpGet:
              path: /readyz
              port: admin
            periodSeconds: 2
            timeoutSeconds: 5
          resources:
            limits:
              memory: 512Mi
            requests:
              cpu: 50m
              memory: 192Mi
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop:
                - ALL
---
apiVersion: coordination.k8s.io/v1
kind: Lease
metadata:
  name: ollama-pool-operator
  namespace: ollama-pool
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: service.ollamapool.dev
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  matchConstraints:
    resourceRules:
      - apiGroups:
          - ollamapool.dev
        apiVersions:
          - "*"
        resources:
          - ollamapools
          - modelroutes
        operations:
          - CREATE
          - UPDATE
  variables:
    - name: isPlain
      expression: object.spec.service.type == 'ClusterIP' && !has(object.spec.service.annotations) &&
        !has(object.spec.service.labels)
    - name: isUnchanged
      expression: oldObject != null && object.spec.service == oldObject.spec.service
  validations:
    - expression: variables.isPlain || variables.isUnchanged ||
        authorizer.group('').resource('services').namespace(request.namespace).check('create').allowed()
      reason: Forbidden
      message: "setting spec.service takes the right to create Services in this namespace: remove it, or ask for that right"
---
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: service.ollamapool.dev
  labels:
    app.kubernetes.io/name: ollama-pool
    app.kubernetes.io/instance: ollama-pool
    app.kubernetes.io/component: operator
    app.kubernetes.io/version: 0.1.0
spec:
  policyName: service.ollamapool.dev
  validationActions:
    - Deny
