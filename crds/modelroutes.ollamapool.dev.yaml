# Written by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: modelroutes.ollamapool.dev
spec:
  group: ollamapool.dev
  scope: Namespaced
  names:
    kind: ModelRoute
    plural: modelroutes
    singular: modelroute
    shortNames:
      - mroute
    categories:
      - ollama
  versions:
    - name: v1alpha1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.replicas
          statusReplicasPath: .status.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Reason
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Pods
          type: integer
          jsonPath: .status.replicas
        - name: Serving
          type: integer
          jsonPath: .status.readyReplicas
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: URL
          type: string
          jsonPath: .status.url
          priority: 1
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          x-kubernetes-validations:
            - rule: self.metadata.name.matches('^[a-z]([-a-z0-9]{0,52}[a-z0-9])?$')
              message: "the name is also a Service's: use at most 54 lower-case letters, digits and '-', starting with a letter
                (llama3-2, not llama3.2)"
              fieldPath: .metadata.name
          description: One address over pools and outside providers.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
              properties:
                name:
                  type: string
            spec:
              type: object
              required:
                - rules
              x-kubernetes-validations:
                - rule: self.rules.all(r, r.backends.all(t, !has(t.provider) || (has(self.providers) && self.providers.exists(p, p.name ==
                    t.provider))))
                  message: "a backend names a provider that is not in providers: add it there"
                  fieldPath: .rules
                - rule: self.rules.all(r, !has(r.fallbacks) || r.fallbacks.all(t, !has(t.provider) || (has(self.providers) &&
                    self.providers.exists(p, p.name == t.provider))))
                  message: "a fallback names a provider that is not in providers: add it there"
                  fieldPath: .rules
              description: The route that is wanted.
              properties:
                rules:
                  minItems: 1
                  maxItems: 100
                  type: array
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.model.lowerAscii() == b.model.lowerAscii()))
                      message: "two rules have the same model, so the second would never be used: merge their backends"
                  description: Where each model's requests go. An exact name beats a pattern; among patterns, the first wins.
                  items:
                    type: object
                    required:
                      - model
                      - backends
                    properties:
                      model:
                        type: string
                        maxLength: 200
                        pattern: ^[\w@*][\w.:/@+*-]*$
                        description: A name that clients use, or a pattern in which `*` stands for any run of characters.
                      backends:
                        minItems: 1
                        maxItems: 32
                        type: array
                        x-kubernetes-validations:
                          - rule: self.exists(b, b.weight > 0)
                            message: "every backend has weight 0: give one a weight above 0, or remove the rule"
                        description: Those that share these requests. When one fails, the others are tried.
                        items:
                          type: object
                          x-kubernetes-validations:
                            - rule: has(self.pool) != has(self.provider)
                              message: set either pool or provider
                          properties:
                            pool:
                              description: An OllamaPool in the same namespace.
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            provider:
                              description: One of `providers`.
                              type: string
                              maxLength: 63
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            model:
                              description: The model to ask it for. Without it, the one that the client named.
                              type: string
                              maxLength: 200
                              pattern: ^[\w@][\w.:/@+-]*$
                            weight:
                              default: 1
                              description: Its share of the rule's requests. 0 sends it none.
                              type: integer
                              format: int32
                              minimum: 0
                              maximum: 1000000
                      balance:
                        description: "`soonest` sends a request to the pool that would end it first. Without it, `weight`."
                        type: string
                        enum:
                          - weight
                          - soonest
                      fallbacks:
                        description: Tried in order, when every backend is full or has failed.
                        maxItems: 16
                        type: array
                        items:
                          type: object
                          x-kubernetes-validations:
                            - rule: has(self.pool) != has(self.provider)
                              message: set either pool or provider
                          properties:
                            pool:
                              description: An OllamaPool in the same namespace.
                              type: string
                              maxLength: 253
                              pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                            provider:
                              description: One of `providers`.
                              type: string
                              maxLength: 63
                              pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                            model:
                              description: The model to ask it for. Without it, the one that the client named.
                              type: string
                              maxLength: 200
                              pattern: ^[\w@][\w.:/@+-]*$
                      maxWait:
                        default: 30s
                        description: A request that would wait longer than this in a pool goes on to the next backend, if there is one.
                        type: string
                        minLength: 1
                        maxLength: 32
                        pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      firstTokenTimeout:
                        description: A stream or an embedding that has not begun by then goes on to the next backend, if there is one.
                        type: string
                        minLength: 1
                        maxLength: 32
                        pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                        x-kubernetes-validations:
                          - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                            message: a time limit must be more than 0s and at most 168h
                      hedgeAfter:
                        description: With no output by then, the next backend is asked too. The first to answer wins.
                        type: string
                        minLength: 1
                        maxLength: 32
                        pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      echoModel:
                        description: Answers name the model that the client asked for, not the backend's.
                        type: boolean
                      cache:
                        description: Answer a request that is byte for byte the same as an earlier one from memory.
                        type: object
                        properties:
                          ttl:
                            default: 5m
                            description: How long an answer is kept.
                            type: string
                            minLength: 1
                            maxLength: 32
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            x-kubernetes-validations:
                              - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                                message: a time limit must be more than 0s and at most 168h
                          maxBytes:
                            default: 32Mi
                            description: The total size of this rule's answers.
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                            maxLength: 32
                            minimum: 0
                          maxAnswerBytes:
                            default: 4Mi
                            description: A larger answer is not kept.
                            anyOf:
                              - type: integer
                              - type: string
                            x-kubernetes-int-or-string: true
                            pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                            maxLength: 32
                            minimum: 0
                          shared:
                            default: false
                            description: Whether one tenant may be given an answer that was made for another.
                            type: boolean
                providers:
                  description: Servers outside the pools. A prompt goes to one only where a rule names it.
                  maxItems: 32
                  type: array
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name))
                      message: "two providers have the same name: rename one"
                  items:
                    type: object
                    required:
                      - name
                      - api
                      - url
                    x-kubernetes-validations:
                      - rule: "!has(self.apiVersion) || self.api == 'azure'"
                        message: "only api: azure takes an apiVersion: remove it"
                        fieldPath: .apiVersion
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: What rules, headers and metrics call it.
                      api:
                        type: string
                        enum:
                          - ollama
                          - openai
                          - azure
                          - anthropic
                        description: "`openai` also stands for llama.cpp, vLLM, Gemini, Mistral, Groq and OpenRouter."
                      url:
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(\/[\w./~%:@+-]*)?$
                        description: The base URL, as the provider's own client takes it.
                      apiVersion:
                        description: For Azure's older API, in which the model's name is that of a deployment.
                        type: string
                        maxLength: 40
                        pattern: ^[\w.-]+$
                      speaks:
                        description: The dialects that pass untranslated; others become the first. Without it, the `api`'s own.
                        minItems: 1
                        maxItems: 4
                        type: array
                        items:
                          type: string
                          enum:
                            - ollama
                            - openai
                            - responses
                            - anthropic
                      keysSecret:
                        description: A Secret with the provider's keys, one an entry or one a line.
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      keyPool:
                        description: How the provider's keys are chosen, and their quotas.
                        default: {}
                        type: object
                        properties:
                          strategy:
                            default: headroom
                            description: How to choose among the keys that have quota left.
                            type: string
                            enum:
                              - headroom
                              - weight
                              - priority
                              - latency
                          quota:
                            description: What the provider allows each key, over all models.
                            type: object
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerSecond:
                                description: Requests in any second.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerMinute:
                                description: Requests in any minute.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                          modelQuotas:
                            description: What it allows each key for one model, by the provider's name for it. `*` is each other model.
                            type: object
                            additionalProperties:
                              type: object
                              properties:
                                concurrency:
                                  description: Requests that wait or run at one time.
                                  type: integer
                                  format: int64
                                  minimum: 1
                                requestsPerSecond:
                                  description: Requests in any second.
                                  type: integer
                                  format: int64
                                  minimum: 1
                                requestsPerMinute:
                                  description: Requests in any minute.
                                  type: integer
                                  format: int64
                                  minimum: 1
                                requestsPerDay:
                                  description: Requests in a calendar day, in UTC.
                                  type: integer
                                  format: int64
                                  minimum: 1
                                tokensPerMinute:
                                  description: Input and output tokens in any minute.
                                  type: integer
                                  format: int64
                                  minimum: 1
                                tokensPerDay:
                                  description: Input and output tokens in a calendar day, in UTC.
                                  type: integer
                                  format: int64
                                  minimum: 1
                          keys:
                            description: Settings for single keys, by their entry in the Secret.
                            type: object
                            additionalProperties:
                              type: object
                              properties:
                                weight:
                                  default: 1
                                  description: Its share of the requests under the `weight` strategy.
                                  type: integer
                                  format: int32
                                  minimum: 1
                                  maximum: 1000
                                priority:
                                  default: 0
                                  description: The `priority` strategy uses up a higher one first.
                                  type: integer
                                  format: int32
                                group:
                                  description: Keys of one group, such as an organisation, share their quotas and cooldowns.
                                  type: string
                                  minLength: 1
                                  maxLength: 63
                                quota:
                                  description: Replaces the pool's `quota` for this key.
                                  type: object
                                  properties:
                                    concurrency:
                                      description: Requests that wait or run at one time.
                                      type: integer
                                      format: int64
                                      minimum: 1
                                    requestsPerSecond:
                                      description: Requests in any second.
                                      type: integer
                                      format: int64
                                      minimum: 1
                                    requestsPerMinute:
                                      description: Requests in any minute.
                                      type: integer
                                      format: int64
                                      minimum: 1
                                    requestsPerDay:
                                      description: Requests in a calendar day, in UTC.
                                      type: integer
                                      format: int64
                                      minimum: 1
                                    tokensPerMinute:
                                      description: Input and output tokens in any minute.
                                      type: integer
                                      format: int64
                                      minimum: 1
                                    tokensPerDay:
                                      description: Input and output tokens in a calendar day, in UTC.
                                      type: integer
                                      format: int64
                                      minimum: 1
                                modelQuotas:
                                  description: Replaces the pool's `modelQuotas` for this key.
                                  type: object
                                  additionalProperties:
                                    type: object
                                    properties:
                                      concurrency:
                                        description: Requests that wait or run at one time.
                                        type: integer
                                        format: int64
                                        minimum: 1
                                      requestsPerSecond:
                                        description: Requests in any second.
                                        type: integer
                                        format: int64
                                        minimum: 1
                                      requestsPerMinute:
                                        description: Requests in any minute.
                                        type: integer
                                        format: int64
                                        minimum: 1
                                      requestsPerDay:
                                        description: Requests in a calendar day, in UTC.
                                        type: integer
                                        format: int64
                                        minimum: 1
                                      tokensPerMinute:
                                        description: Input and output tokens in any minute.
                                        type: integer
                                        format: int64
                                        minimum: 1
                                      tokensPerDay:
                                        description: Input and output tokens in a calendar day, in UTC.
                                        type: integer
                                        format: int64
                                        minimum: 1
                          maxWait:
                            default: 30s
                            description: The longest that a request waits for quota. 0s refuses it at once.
                            type: string
                            minLength: 1
                            maxLength: 32
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                          breaker:
                            description: When to stop calling a provider that keeps failing.
                            default: {}
                            type: object
                            properties:
                              failures:
                                default: 5
                                description: How many failures in a row open the breaker.
                                type: integer
                                format: int32
                                minimum: 1
                              openFor:
                                default: 30s
                                description: How long it stays open before one request probes the provider.
                                type: string
                                minLength: 1
                                maxLength: 32
                                pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                                x-kubernetes-validations:
                                  - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                                    message: a time limit must be more than 0s and at most 168h
                      dropParameters:
                        description: Parameters that it is never sent, under its own names. One that it refuses is dropped without this.
                        maxItems: 32
                        type: array
                        items:
                          type: string
                          maxLength: 100
                          pattern: ^\w+(\.\w+)?$
                      redact:
                        description: Mask personal data in prompts before they go to it.
                        type: object
                        properties:
                          builtIn:
                            default:
                              - email
                              - phone
                              - card
                            description: The kinds of text to mask.
                            maxItems: 3
                            type: array
                            items:
                              type: string
                              enum:
                                - email
                                - phone
                                - card
                          patterns:
                            default: []
                            description: More to mask, in RE2's syntax.
                            maxItems: 50
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 1000
                      timeouts:
                        description: How long to wait for it.
                        default: {}
                        type: object
                        properties:
                          firstToken:
                            default: 2m
                            description: Until a stream's first output, or an embedding.
                            type: string
                            minLength: 1
                            maxLength: 32
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            x-kubernetes-validations:
                              - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                                message: a time limit must be more than 0s and at most 168h
                          idle:
                            default: 5m
                            description: The longest gap in a stream.
                            type: string
                            minLength: 1
                            maxLength: 32
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            x-kubernetes-validations:
                              - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                                message: a time limit must be more than 0s and at most 168h
                          unstreamed:
                            default: 10m
                            description: For the whole of a generation that is not streamed.
                            type: string
                            minLength: 1
                            maxLength: 32
                            pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                            x-kubernetes-validations:
                              - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                                message: a time limit must be more than 0s and at most 168h
                redis:
                  description: Makes limits, cooldowns and the cache exact across routers. Without it, each has its own.
                  type: object
                  required:
                    - url
                  properties:
                    url:
                      type: string
                      maxLength: 500
                      pattern: ^rediss?:\/\/([\w.-]+@)?([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(\/[0-9]{0,4})?$
                      description: A Redis or Valkey server, such as `redis://valkey:6379`. `rediss://` uses TLS.
                    passwordSecret:
                      description: A Secret whose `password` entry holds the server's password.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                replicas:
                  default: 2
                  description: How many routers to run. It is ignored when `autoscaling` is set.
                  type: integer
                  format: int32
                  minimum: 0
                autoscaling:
                  description: Let the demand choose the number of routers.
                  type: object
                  required:
                    - maxReplicas
                  x-kubernetes-validations:
                    - rule: self.minReplicas <= self.maxReplicas
                      message: "minReplicas is above maxReplicas: lower the one or raise the other"
                      fieldPath: .minReplicas
                  properties:
                    minReplicas:
                      default: 2
                      description: The fewest routers.
                      type: integer
                      format: int32
                      minimum: 1
                    maxReplicas:
                      type: integer
                      description: The most pods.
                      format: int32
                      minimum: 1
                      maximum: 5000
                    targetActiveRequests:
                      default: 500
                      description: Running and waiting requests per router.
                      type: integer
                      format: int32
                      minimum: 1
                    behavior:
                      description: Passed to the HorizontalPodAutoscaler as its spec.behavior.
                      type: object
                      properties:
                        scaleUp:
                          description: Rules for adding pods.
                          type: object
                          properties:
                            stabilizationWindowSeconds:
                              description: For how long the metrics must ask for a change before it is made.
                              type: integer
                              format: int32
                              minimum: 0
                              maximum: 3600
                            selectPolicy:
                              description: Which of the policies holds.
                              type: string
                              enum:
                                - Max
                                - Min
                                - Disabled
                            policies:
                              description: Limits on the rate of change.
                              minItems: 1
                              maxItems: 8
                              type: array
                              items:
                                type: object
                                required:
                                  - type
                                  - value
                                  - periodSeconds
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Pods
                                      - Percent
                                    description: The unit of value.
                                  value:
                                    type: integer
                                    description: The largest change in one period.
                                    format: int32
                                    minimum: 1
                                  periodSeconds:
                                    type: integer
                                    description: The length of that period.
                                    format: int32
                                    minimum: 1
                                    maximum: 1800
                            tolerance:
                              description: The share by which a metric may miss its target. Needs Kubernetes 1.35.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              maxLength: 32
                              minimum: 0
                        scaleDown:
                          description: Rules for removing pods.
                          type: object
                          properties:
                            stabilizationWindowSeconds:
                              description: For how long the metrics must ask for a change before it is made.
                              type: integer
                              format: int32
                              minimum: 0
                              maximum: 3600
                            selectPolicy:
                              description: Which of the policies holds.
                              type: string
                              enum:
                                - Max
                                - Min
                                - Disabled
                            policies:
                              description: Limits on the rate of change.
                              minItems: 1
                              maxItems: 8
                              type: array
                              items:
                                type: object
                                required:
                                  - type
                                  - value
                                  - periodSeconds
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Pods
                                      - Percent
                                    description: The unit of value.
                                  value:
                                    type: integer
                                    description: The largest change in one period.
                                    format: int32
                                    minimum: 1
                                  periodSeconds:
                                    type: integer
                                    description: The length of that period.
                                    format: int32
                                    minimum: 1
                                    maximum: 1800
                            tolerance:
                              description: The share by which a metric may miss its target. Needs Kubernetes 1.35.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              maxLength: 32
                              minimum: 0
                    metrics:
                      description: Added to the HorizontalPodAutoscaler's spec.metrics. The metric that asks for the most pods wins.
                      maxItems: 8
                      type: array
                      items:
                        type: object
                        required:
                          - type
                        x-kubernetes-validations:
                          - rule: has(self.resource) == (self.type == 'Resource') && has(self.containerResource) == (self.type ==
                              'ContainerResource') && has(self.pods) == (self.type == 'Pods') && has(self.object) ==
                              (self.type == 'Object') && has(self.external) == (self.type == 'External')
                            message: set the one field that type names, such as resource for type Resource
                        properties:
                          type:
                            type: string
                            enum:
                              - Resource
                              - ContainerResource
                              - Pods
                              - Object
                              - External
                            description: Which of the other fields is set.
                          resource:
                            description: CPU or memory of whole pods.
                            type: object
                            required:
                              - name
                              - target
                            properties:
                              name:
                                type: string
                                enum:
                                  - cpu
                                  - memory
                                description: The resource.
                              target:
                                type: object
                                required:
                                  - type
                                x-kubernetes-validations:
                                  - rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                                    message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                description: The value to keep.
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    description: Which of the other fields is set.
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    type: integer
                                    format: int32
                                    minimum: 1
                                  value:
                                    description: The metric's own value.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                                  averageValue:
                                    description: The metric's value per pod.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                          containerResource:
                            description: CPU or memory of one container.
                            type: object
                            required:
                              - name
                              - target
                              - container
                            properties:
                              name:
                                type: string
                                enum:
                                  - cpu
                                  - memory
                                description: The resource.
                              target:
                                type: object
                                required:
                                  - type
                                x-kubernetes-validations:
                                  - rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                                    message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                description: The value to keep.
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    description: Which of the other fields is set.
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    type: integer
                                    format: int32
                                    minimum: 1
                                  value:
                                    description: The metric's own value.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                                  averageValue:
                                    description: The metric's value per pod.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                              container:
                                type: string
                                minLength: 1
                                maxLength: 253
                                description: "The container: ollama or router."
                          pods:
                            description: A custom metric of each pod.
                            type: object
                            required:
                              - metric
                              - target
                            properties:
                              metric:
                                type: object
                                required:
                                  - name
                                description: The metric to read.
                                properties:
                                  name:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: The metric's name.
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                              target:
                                type: object
                                required:
                                  - type
                                x-kubernetes-validations:
                                  - rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                                    message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                description: The value to keep.
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    description: Which of the other fields is set.
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    type: integer
                                    format: int32
                                    minimum: 1
                                  value:
                                    description: The metric's own value.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                                  averageValue:
                                    description: The metric's value per pod.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                          object:
                            description: A custom metric of one object.
                            type: object
                            required:
                              - describedObject
                              - metric
                              - target
                            properties:
                              describedObject:
                                type: object
                                required:
                                  - apiVersion
                                  - kind
                                  - name
                                description: The object that the metric describes.
                                properties:
                                  apiVersion:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: Its group and version.
                                  kind:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: Its kind.
                                  name:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: Its name.
                              metric:
                                type: object
                                required:
                                  - name
                                description: The metric to read.
                                properties:
                                  name:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: The metric's name.
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                              target:
                                type: object
                                required:
                                  - type
                                x-kubernetes-validations:
                                  - rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                                    message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                description: The value to keep.
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    description: Which of the other fields is set.
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    type: integer
                                    format: int32
                                    minimum: 1
                                  value:
                                    description: The metric's own value.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                                  averageValue:
                                    description: The metric's value per pod.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                          external:
                            description: A metric from outside the cluster.
                            type: object
                            required:
                              - metric
                              - target
                            properties:
                              metric:
                                type: object
                                required:
                                  - name
                                description: The metric to read.
                                properties:
                                  name:
                                    type: string
                                    minLength: 1
                                    maxLength: 253
                                    description: The metric's name.
                                  selector:
                                    description: A label selector over its series.
                                    type: object
                                    x-kubernetes-preserve-unknown-fields: true
                              target:
                                type: object
                                required:
                                  - type
                                x-kubernetes-validations:
                                  - rule: has(self.averageUtilization) == (self.type == 'Utilization') && has(self.value) == (self.type == 'Value') &&
                                      has(self.averageValue) == (self.type == 'AverageValue')
                                    message: set averageUtilization for type Utilization, value for Value or averageValue for AverageValue, and no other
                                description: The value to keep.
                                properties:
                                  type:
                                    type: string
                                    enum:
                                      - Utilization
                                      - Value
                                      - AverageValue
                                    description: Which of the other fields is set.
                                  averageUtilization:
                                    description: A percentage of the pods' requests.
                                    type: integer
                                    format: int32
                                    minimum: 1
                                  value:
                                    description: The metric's own value.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                                  averageValue:
                                    description: The metric's value per pod.
                                    anyOf:
                                      - type: integer
                                      - type: string
                                    x-kubernetes-int-or-string: true
                                    pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                    maxLength: 32
                                    minimum: 0
                drainTimeout:
                  default: 30m
                  description: The longest that a leaving pod waits for its streams to end.
                  type: string
                  minLength: 1
                  maxLength: 32
                  pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                  x-kubernetes-validations:
                    - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                      message: a time limit must be more than 0s and at most 168h
                access:
                  description: Who may call, and with what share.
                  type: object
                  x-kubernetes-validations:
                    - rule: has(self.keysSecret) || has(self.oidc) || !has(self.tenants) || self.tenants.all(t, !t.admin && t.priority ==
                        'normal' && !t.blocked && !has(t.models) && !has(t.limits) && !has(t.users) && !(has(t.pull) &&
                        t.pull))
                      message: "without keys anyone can claim a tenant's name: set keysSecret or oidc, or give tenants only a weight"
                      fieldPath: .tenants
                  properties:
                    keysSecret:
                      description: "A Secret with one entry per tenant: its name, and its keys, one a line. Without it or `oidc`, anyone may
                        call."
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    oidc:
                      description: The OpenID Connect issuers whose tokens are let in.
                      minItems: 1
                      maxItems: 16
                      type: array
                      items:
                        type: object
                        required:
                          - issuer
                          - audience
                        properties:
                          issuer:
                            type: string
                            maxLength: 2048
                            pattern: ^(kubernetes|https?:\/\/[^\s/]+(\/\S*)?)$
                            description: Its URL, exactly as in its tokens' `iss`, or `kubernetes` for this cluster's ServiceAccounts.
                          audience:
                            type: string
                            minLength: 1
                            maxLength: 253
                            description: What a token's `aud` must include.
                          tenantClaim:
                            description: The claim that names the tenant. Without it, a ServiceAccount's namespace, or else the issuer's host.
                            type: string
                            minLength: 1
                            maxLength: 253
                          userClaim:
                            description: The claim that names the person. Without it, a ServiceAccount's name, or else `sub`.
                            type: string
                            minLength: 1
                            maxLength: 253
                          tenants:
                            description: The only tenants that its tokens may be. `*` stands for any run of characters.
                            maxItems: 200
                            type: array
                            items:
                              type: string
                              minLength: 1
                              maxLength: 128
                    tenants:
                      description: Settings for the tenants that differ from the defaults.
                      maxItems: 200
                      type: array
                      x-kubernetes-validations:
                        - rule: self.all(a, self.exists_one(b, a.name == b.name))
                          message: "two tenants have the same name: merge them"
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            maxLength: 63
                            pattern: ^[^/\s]+( [^/\s]+)*$
                            description: The tenant's entry in `keysSecret`, or its name in a token.
                          weight:
                            default: 1
                            description: Its share of the tokens while several tenants are waiting.
                            type: integer
                            format: int32
                            minimum: 1
                            maximum: 1000
                          priority:
                            default: normal
                            description: A higher priority is served first.
                            type: string
                            enum:
                              - high
                              - normal
                              - low
                          admin:
                            default: false
                            description: Whether it may manage models, as `ollama stop` does, and use the admin port.
                            type: boolean
                          pull:
                            description: Whether it may pull and remove the models that a pool's `catalog` allows.
                            type: boolean
                          blocked:
                            default: false
                            description: Refuse its keys and tokens.
                            type: boolean
                          models:
                            description: The only models that it may see and use.
                            maxItems: 100
                            type: array
                            items:
                              type: string
                              maxLength: 200
                              pattern: ^[\w@*][\w.:/@+*-]*$
                          limits:
                            description: Its own limits, in place of `tenantLimits`.
                            type: object
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerSecond:
                                description: Requests in any second.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerMinute:
                                description: Requests in any minute.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerMonth:
                                description: Requests in a calendar month, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerSecond:
                                description: Input and output tokens in any second.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerMonth:
                                description: Input and output tokens in a calendar month, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              spendPerDay:
                                description: The budget for a calendar day, in the currency of the prices.
                                type: number
                                minimum: 0
                                maximum: 1000000000
                              spendPerMonth:
                                description: The budget for a calendar month, in the currency of the prices.
                                type: number
                                minimum: 0
                                maximum: 1000000000
                          users:
                            description: Its keys may say which person they speak for. `{}` is enough.
                            type: object
                            properties:
                              limits:
                                description: Each person's limits. The tenant's own hold over all of its people together.
                                type: object
                                properties:
                                  concurrency:
                                    description: Requests that wait or run at one time.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  requestsPerSecond:
                                    description: Requests in any second.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  requestsPerMinute:
                                    description: Requests in any minute.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  requestsPerDay:
                                    description: Requests in a calendar day, in UTC.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  requestsPerMonth:
                                    description: Requests in a calendar month, in UTC.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  tokensPerSecond:
                                    description: Input and output tokens in any second.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  tokensPerMinute:
                                    description: Input and output tokens in any minute.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  tokensPerDay:
                                    description: Input and output tokens in a calendar day, in UTC.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  tokensPerMonth:
                                    description: Input and output tokens in a calendar month, in UTC.
                                    type: integer
                                    format: int64
                                    minimum: 1
                                  spendPerDay:
                                    description: The budget for a calendar day, in the currency of the prices.
                                    type: number
                                    minimum: 0
                                    maximum: 1000000000
                                  spendPerMonth:
                                    description: The budget for a calendar month, in the currency of the prices.
                                    type: number
                                    minimum: 0
                                    maximum: 1000000000
                              jwtSecret:
                                description: A Secret with the key that Open WebUI signs its users with. Only a signed user is then believed.
                                type: string
                                maxLength: 253
                                pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    limits:
                      description: Limits on all requests together.
                      type: object
                      properties:
                        concurrency:
                          description: Requests that wait or run at one time.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerSecond:
                          description: Requests in any second.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerMinute:
                          description: Requests in any minute.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerDay:
                          description: Requests in a calendar day, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerMonth:
                          description: Requests in a calendar month, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerSecond:
                          description: Input and output tokens in any second.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerMinute:
                          description: Input and output tokens in any minute.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerDay:
                          description: Input and output tokens in a calendar day, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerMonth:
                          description: Input and output tokens in a calendar month, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        spendPerDay:
                          description: The budget for a calendar day, in the currency of the prices.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        spendPerMonth:
                          description: The budget for a calendar month, in the currency of the prices.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                    tenantLimits:
                      description: Limits for each tenant or, without keys, for each client address.
                      type: object
                      properties:
                        concurrency:
                          description: Requests that wait or run at one time.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerSecond:
                          description: Requests in any second.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerMinute:
                          description: Requests in any minute.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerDay:
                          description: Requests in a calendar day, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        requestsPerMonth:
                          description: Requests in a calendar month, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerSecond:
                          description: Input and output tokens in any second.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerMinute:
                          description: Input and output tokens in any minute.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerDay:
                          description: Input and output tokens in a calendar day, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        tokensPerMonth:
                          description: Input and output tokens in a calendar month, in UTC.
                          type: integer
                          format: int64
                          minimum: 1
                        spendPerDay:
                          description: The budget for a calendar day, in the currency of the prices.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                        spendPerMonth:
                          description: The budget for a calendar month, in the currency of the prices.
                          type: number
                          minimum: 0
                          maximum: 1000000000
                    models:
                      description: Limits and prices for single models.
                      maxItems: 100
                      type: array
                      x-kubernetes-validations:
                        - rule: self.all(a, self.exists_one(b, a.name == b.name))
                          message: "two entries name the same model: merge them"
                      items:
                        type: object
                        required:
                          - name
                        properties:
                          name:
                            type: string
                            maxLength: 200
                            pattern: ^[\w@][\w.:/@+-]*$
                            description: For `limits`, the name that clients use. For `price`, that or a backend's name for it.
                          limits:
                            description: Limits on all tenants' use of it together.
                            type: object
                            properties:
                              concurrency:
                                description: Requests that wait or run at one time.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerSecond:
                                description: Requests in any second.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerMinute:
                                description: Requests in any minute.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerDay:
                                description: Requests in a calendar day, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              requestsPerMonth:
                                description: Requests in a calendar month, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerSecond:
                                description: Input and output tokens in any second.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerMinute:
                                description: Input and output tokens in any minute.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerDay:
                                description: Input and output tokens in a calendar day, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              tokensPerMonth:
                                description: Input and output tokens in a calendar month, in UTC.
                                type: integer
                                format: int64
                                minimum: 1
                              spendPerDay:
                                description: The budget for a calendar day, in the currency of the prices.
                                type: number
                                minimum: 0
                                maximum: 1000000000
                              spendPerMonth:
                                description: The budget for a calendar month, in the currency of the prices.
                                type: number
                                minimum: 0
                                maximum: 1000000000
                          price:
                            description: What it costs, for budgets and usage history.
                            type: object
                            required:
                              - input
                              - output
                            properties:
                              input:
                                type: number
                                description: The price of a million input tokens.
                                minimum: 0
                                maximum: 1000000000
                              cachedInput:
                                description: The price of a million input tokens from a provider's cache. Without it, `input`.
                                type: number
                                minimum: 0
                                maximum: 1000000000
                              output:
                                type: number
                                description: The price of a million output tokens.
                                minimum: 0
                                maximum: 1000000000
                    blockedAddresses:
                      description: Clients to refuse, by address or range.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        pattern: ^((?:(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])\.){3}(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])(\/(3[0-2]|[12]?[0-9]))?|(([0-9a-fA-F]{1,4}:){7}[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,7}:|([0-9a-fA-F]{1,4}:){1,6}:[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,5}(:[0-9a-fA-F]{1,4}){1,2}|([0-9a-fA-F]{1,4}:){1,4}(:[0-9a-fA-F]{1,4}){1,3}|([0-9a-fA-F]{1,4}:){1,3}(:[0-9a-fA-F]{1,4}){1,4}|([0-9a-fA-F]{1,4}:){1,2}(:[0-9a-fA-F]{1,4}){1,5}|[0-9a-fA-F]{1,4}:((:[0-9a-fA-F]{1,4}){1,6})|:((:[0-9a-fA-F]{1,4}){1,7}|:))(\/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?)$
                    trustedProxies:
                      description: Proxies whose `X-Forwarded-For` is believed.
                      maxItems: 1000
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        pattern: ^((?:(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])\.){3}(?:25[0-5]|2[0-4][0-9]|1[0-9][0-9]|[1-9][0-9]|[0-9])(\/(3[0-2]|[12]?[0-9]))?|(([0-9a-fA-F]{1,4}:){7}[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,7}:|([0-9a-fA-F]{1,4}:){1,6}:[0-9a-fA-F]{1,4}|([0-9a-fA-F]{1,4}:){1,5}(:[0-9a-fA-F]{1,4}){1,2}|([0-9a-fA-F]{1,4}:){1,4}(:[0-9a-fA-F]{1,4}){1,3}|([0-9a-fA-F]{1,4}:){1,3}(:[0-9a-fA-F]{1,4}){1,4}|([0-9a-fA-F]{1,4}:){1,2}(:[0-9a-fA-F]{1,4}){1,5}|[0-9a-fA-F]{1,4}:((:[0-9a-fA-F]{1,4}){1,6})|:((:[0-9a-fA-F]{1,4}){1,7}|:))(\/(12[0-8]|1[01][0-9]|[1-9]?[0-9]))?)$
                    allowedOrigins:
                      description: Web pages that may call, besides those on localhost. `*` stands for any run of characters.
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^(\*|[a-z*][-a-z+.*]*:\/\/[^/\s]+)$
                telemetry:
                  description: What the routers tell of their work. Editing it restarts no pod.
                  default: {}
                  type: object
                  properties:
                    requestLog:
                      default: metadata
                      description: What the routers log of each request. `bodies` adds the first 64 KiB of its prompt and its answer.
                      type: string
                      enum:
                        - none
                        - metadata
                        - bodies
                    mcp:
                      default: false
                      description: Serve a read-only MCP endpoint on the admin port, at `/mcp`.
                      type: boolean
                usage:
                  type: object
                  required:
                    - urlSecret
                  description: Keeps a row for each request in PostgreSQL. Prompts and answers are never stored.
                  properties:
                    urlSecret:
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                      description: A Secret whose `uri` entry is `postgresql://user:password@host/database`. A `ca.crt` entry is trusted for
                        TLS.
                    retentionDays:
                      default: 90
                      description: Older requests are deleted.
                      type: integer
                      format: int32
                      minimum: 1
                      maximum: 36500
                    spoolBytes:
                      default: 64Mi
                      description: The most that a router keeps on disk while the database is down.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      maxLength: 32
                      minimum: 0
                service:
                  description: The Service that clients use. It has this resource's name, and port 11434.
                  default: {}
                  type: object
                  properties:
                    type:
                      default: ClusterIP
                      description: The Service's type.
                      type: string
                      enum:
                        - ClusterIP
                        - NodePort
                        - LoadBalancer
                    annotations:
                      description: Annotations for the Service, such as a load balancer's settings.
                      type: object
                      additionalProperties:
                        type: string
                    labels:
                      description: More labels for the Service.
                      type: object
                      additionalProperties:
                        type: string
                podTemplate:
                  description: "A strategic merge patch over the pods. Their own containers: router."
                  type: object
                  properties:
                    metadata:
                      description: Added to the pods' metadata.
                      type: object
                      properties:
                        labels:
                          description: More labels for the pods.
                          type: object
                          additionalProperties:
                            type: string
                        annotations:
                          description: More annotations for the pods.
                          type: object
                          additionalProperties:
                            type: string
                    spec:
                      description: Any part of a PodSpec.
                      type: object
                      x-kubernetes-validations:
                        - rule: "!has(self.serviceAccountName)"
                          message: "routers prove who they are by the ServiceAccount that the operator makes: remove serviceAccountName"
                          fieldPath: .serviceAccountName
                      properties:
                        containers:
                          description: Merged by name.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            required:
                              - name
                            x-kubernetes-validations:
                              - rule: has(self.image) || self.name in ["router"]
                                message: "the pod has no container of this name: choose from router, or give a new one an image"
                                fieldPath: .name
                            properties:
                              name:
                                type: string
                                maxLength: 63
                                description: One of the pod's containers, or a new one.
                              image:
                                description: A new container needs one.
                                type: string
                              resources:
                                description: Merged over the container's own.
                                type: object
                                properties:
                                  requests:
                                    description: What the scheduler sets aside.
                                    type: object
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      x-kubernetes-int-or-string: true
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      maxLength: 32
                                      minimum: 0
                                  limits:
                                    description: The most that it may use.
                                    type: object
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      x-kubernetes-int-or-string: true
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      maxLength: 32
                                      minimum: 0
                                x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                        initContainers:
                          description: Merged by name. New ones start first.
                          maxItems: 32
                          type: array
                          items:
                            type: object
                            required:
                              - name
                            x-kubernetes-validations:
                              - rule: has(self.image) || self.name in ["router"]
                                message: "the pod has no container of this name: choose from router, or give a new one an image"
                                fieldPath: .name
                            properties:
                              name:
                                type: string
                                maxLength: 63
                                description: One of the pod's containers, or a new one.
                              image:
                                description: A new container needs one.
                                type: string
                              resources:
                                description: Merged over the container's own.
                                type: object
                                properties:
                                  requests:
                                    description: What the scheduler sets aside.
                                    type: object
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      x-kubernetes-int-or-string: true
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      maxLength: 32
                                      minimum: 0
                                  limits:
                                    description: The most that it may use.
                                    type: object
                                    additionalProperties:
                                      anyOf:
                                        - type: integer
                                        - type: string
                                      x-kubernetes-int-or-string: true
                                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                                      maxLength: 32
                                      minimum: 0
                                x-kubernetes-preserve-unknown-fields: true
                            x-kubernetes-preserve-unknown-fields: true
                        serviceAccountName:
                          description: Must not be set.
                          type: string
                      x-kubernetes-preserve-unknown-fields: true
            status:
              description: The route as the operator last saw it.
              default: {}
              type: object
              properties:
                observedGeneration:
                  default: -1
                  description: The generation that this status describes.
                  type: integer
                  format: int64
                conditions:
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  description: Ready, and the conditions that explain it.
                  type: array
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - observedGeneration
                      - lastTransitionTime
                    properties:
                      type:
                        type: string
                        description: What the condition is about.
                      status:
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                        description: Whether it holds.
                      reason:
                        type: string
                        description: The cause, as one CamelCase word.
                      message:
                        type: string
                        description: The cause, and what to do about it.
                      observedGeneration:
                        type: integer
                        description: The generation that it was judged for.
                        format: int64
                      lastTransitionTime:
                        type: string
                        format: date-time
                        description: When `status` last changed.
                replicas:
                  description: How many pods there are.
                  type: integer
                  format: int32
                readyReplicas:
                  description: How many of them can answer.
                  type: integer
                  format: int32
                selector:
                  description: The pods' label selector, for `/scale`.
                  type: string
                url:
                  description: The address for clients in the cluster.
                  type: string
                providers:
                  description: Each provider, as the routers have found it.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - breaker
                    properties:
                      name:
                        type: string
                        description: As in the spec.
                      breaker:
                        type: string
                        enum:
                          - closed
                          - open
                        description: "`open` while any router passes it over after failures."
                      usableKeys:
                        description: How many keys of its Secret are in use.
                        type: integer
                        format: int32
                      rejectedKeys:
                        description: The first 16 keys that it has refused.
                        type: array
                        items:
                          type: object
                          required:
                            - name
                            - masked
                            - reason
                          properties:
                            name:
                              type: string
                              description: Its entry in the Secret.
                            masked:
                              type: string
                              description: At most its last four characters.
                            reason:
                              type: string
                              description: What the provider said.
