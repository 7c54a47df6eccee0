# Written by `npm run generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: ollamapools.ollamapool.dev
spec:
  group: ollamapool.dev
  scope: Namespaced
  names:
    kind: OllamaPool
    plural: ollamapools
    singular: ollamapool
    shortNames:
      - opool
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
        - name: Models
          type: string
          jsonPath: .status.modelSummary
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
          description: A fleet of Ollama pods that behaves as one Ollama.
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
                - models
              x-kubernetes-validations:
                - rule: size(self.models.filter(m, m.warm)) <= self.maxLoadedModels
                  message: "more models are warm than a pod may load: raise maxLoadedModels, or make fewer warm"
                  fieldPath: .maxLoadedModels
              description: The pool that is wanted.
              properties:
                models:
                  minItems: 1
                  maxItems: 64
                  type: array
                  x-kubernetes-validations:
                    - rule: >-
                        self.all(a, self.exists_one(b,
                            a.name.lowerAscii() == b.name.lowerAscii() || a.name.lowerAscii() + ':latest' == b.name.lowerAscii()))
                      message: "two models have the same name (case and :latest make no difference): remove or rename one"
                  description: The models to serve. Editing this list restarts no pod.
                  items:
                    type: object
                    required:
                      - name
                    x-kubernetes-validations:
                      - rule: "!has(self.url) || !has(self.from)"
                        message: "a model comes from one place: remove url or from"
                        fieldPath: .from
                      - rule: "!has(self.url) || has(self.digest)"
                        message: "a file from a URL must be verified: set digest to sha256: and the output of sha256sum"
                        fieldPath: .digest
                      - rule: "!self.name.lowerAscii().matches(':([^/]*-)?cloud$')"
                        message: "a cloud model runs at ollama.com, not in a pool: choose a tag that has weights"
                        fieldPath: .name
                    properties:
                      name:
                        type: string
                        maxLength: 200
                        x-kubernetes-validations:
                          - rule: self.matches(r'^((([a-z]+://)?\w[\w.:-]*/)?\w[\w-]{0,79}/)?\w[\w.-]{0,79}(:\w[\w.-]{0,79})?$')
                            message: write a model's name as [[host/]namespace/]model[:tag], such as llama3.2:3b; a digest goes in digest
                        description: What clients ask for. Without `from` or `url`, it is also what is pulled.
                      digest:
                        description: Pins the manifest, or with `url` the file. Otherwise a tag is resolved once and held in the status.
                        type: string
                        maxLength: 71
                        pattern: ^sha256:[0-9a-f]{64}$
                      url:
                        description: Where to fetch a GGUF file. It needs `digest`.
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/[^\s/]+(\/\S*)?$
                      from:
                        description: "The model to build on: one in a registry, or another in this list."
                        type: string
                        maxLength: 200
                        x-kubernetes-validations:
                          - rule: self.matches(r'^((([a-z]+://)?\w[\w.:-]*/)?\w[\w-]{0,79}/)?\w[\w.-]{0,79}(:\w[\w.-]{0,79})?$')
                            message: write a model's name as [[host/]namespace/]model[:tag], such as llama3.2:3b; a digest goes in digest
                      system:
                        description: The system prompt.
                        type: string
                        maxLength: 65536
                      template:
                        description: The prompt template, as in a Modelfile.
                        type: string
                        maxLength: 65536
                      parameters:
                        description: "Default options, as in a Modelfile: `temperature`, `stop` and so on."
                        type: object
                        x-kubernetes-preserve-unknown-fields: true
                      contextLength:
                        description: Pins `num_ctx`, so that no client causes a reload with it.
                        type: integer
                        format: int32
                        minimum: 4
                      warm:
                        default: false
                        description: Load it before a pod is Ready, unless a request wakes the pool, and keep it loaded on at least one.
                        type: boolean
                catalog:
                  description: More models, which clients may pull through the Service.
                  type: object
                  required:
                    - allow
                  properties:
                    allow:
                      minItems: 1
                      maxItems: 100
                      type: array
                      description: The names that may be pulled. `*` stands for any run of characters but `/`.
                      items:
                        type: string
                        maxLength: 200
                        pattern: ^(((https?:\/\/)?\w[\w.:-]*\/)?[\w*][\w*-]*\/)?[\w*][\w.*-]*(:[\w*][\w.*-]*)?$
                    maxSize:
                      description: The most that all pulled models may take together, on each pod.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      maxLength: 32
                      minimum: 0
                    unusedAfter:
                      description: A pulled model that nobody has used for this long leaves the pool. Without it, none does.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      x-kubernetes-validations:
                        - rule: duration(self) > duration('0s')
                          message: "unusedAfter must be more than 0s: leave it out to keep models for ever"
                    pullOnFirstUse:
                      default: false
                      description: A request for an allowed model pulls it, and waits for it.
                      type: boolean
                replicas:
                  default: 1
                  description: How many pods to run. It is ignored when `autoscaling` is set.
                  type: integer
                  format: int32
                  minimum: 0
                parallel:
                  default: 4
                  description: Requests at once, for each loaded model on each pod.
                  type: integer
                  format: int32
                  minimum: 1
                  maximum: 1024
                maxLoadedModels:
                  default: 2
                  description: Models in memory at once, on each pod.
                  type: integer
                  format: int32
                  minimum: 1
                  maximum: 64
                contextLength:
                  description: Tokens of context, for every model that sets none. Without it, Ollama chooses by the GPU's memory.
                  type: integer
                  format: int32
                  minimum: 4
                image:
                  description: Ollama's image. Without it the operator's, docker.io/ollama/ollama:0.32.15.
                  type: string
                  minLength: 1
                gpu:
                  description: Run on GPUs.
                  type: object
                  properties:
                    count:
                      default: 1
                      description: GPUs for each pod.
                      type: integer
                      format: int32
                      minimum: 1
                      maximum: 64
                    vendor:
                      default: nvidia
                      description: Chooses the resource, the toleration and the image.
                      type: string
                      enum:
                        - nvidia
                        - amd
                resources:
                  description: For the `ollama` container. Threads follow the CPU limit. Memory and disk that it leaves out are sized from
                    the models.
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
                storage:
                  description: Where the pods keep their models. Without it, in an emptyDir.
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.claimName) || !(has(self.size) || has(self.storageClassName) || self.shared)"
                      message: "claimName uses a claim as it is: remove size, storageClassName and shared"
                      fieldPath: .claimName
                    - rule: has(self.claimName) || has(self.size) || !(has(self.storageClassName) || self.shared)
                      message: "a volume needs a size: set size, such as 50Gi"
                      fieldPath: .size
                  properties:
                    size:
                      description: Gives each pod a volume of this size, or with `shared` one for them all.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      maxLength: 32
                      minimum: 0
                    storageClassName:
                      description: The volumes' class. Without it, the cluster's default.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    shared:
                      default: false
                      description: Use one ReadWriteMany claim, `<name>-models`. It outlives the pods, and is deleted with the pool.
                      type: boolean
                    claimName:
                      description: Use a claim of your own. It is never changed or deleted.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                registry:
                  description: How to reach the registries that models come from.
                  type: object
                  properties:
                    mirror:
                      description: Stands in for Ollama's registry, for the names that have no host.
                      type: string
                      maxLength: 2048
                      pattern: ^https?:\/\/[^\s/]+(\/\S*)?$
                    pullSecret:
                      description: A Secret of type `kubernetes.io/dockerconfigjson`.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                    caConfigMap:
                      description: A ConfigMap of PEM certificates to trust, besides the usual ones.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                autoscaling:
                  description: Let the demand choose the number of pods.
                  type: object
                  required:
                    - maxReplicas
                  x-kubernetes-validations:
                    - rule: self.minReplicas <= self.maxReplicas
                      message: "minReplicas is above maxReplicas: lower the one or raise the other"
                      fieldPath: .minReplicas
                    - rule: "!has(self.schedules) || self.schedules.all(s, s.minReplicas <= self.maxReplicas)"
                      message: "a schedule's minReplicas is above maxReplicas: lower the one or raise the other"
                      fieldPath: .schedules
                    - rule: self.engine == 'hpa' || !has(self.metrics)
                      message: "KEDA takes no HPA metrics: remove metrics, or set engine to hpa"
                      fieldPath: .metrics
                    - rule: duration(self.idleAfter) >= duration('1s')
                      message: set idleAfter to 1s or more
                      fieldPath: .idleAfter
                    - rule: "!has(self.targetWait) || duration(self.targetWait) >= duration('100ms')"
                      message: set targetWait to 100ms or more
                      fieldPath: .targetWait
                    - rule: "!has(self.vertical) || !has(self.metrics) || self.vertical.updateMode == 'Off' || !self.metrics.exists(m,
                        has(m.resource) && m.resource.name in self.vertical.controlledResources ||
                        has(m.containerResource) && m.containerResource.name in self.vertical.controlledResources)"
                      message: "the vertical and horizontal autoscalers would fight over one resource: take it out of metrics, or out of
                        vertical.controlledResources"
                      fieldPath: .vertical
                  properties:
                    minReplicas:
                      default: 1
                      description: The fewest pods. With 0 the pool parks when idle, behind a front that holds requests while it wakes.
                      type: integer
                      format: int32
                      minimum: 0
                    maxReplicas:
                      type: integer
                      description: The most pods.
                      format: int32
                      minimum: 1
                      maximum: 5000
                    targetWait:
                      description: Run the pods that keep the 95th percentile of the wait in the queue under this.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                    targetActiveRequests:
                      description: Running and waiting requests per pod. Without targetWait, it defaults to the pool's parallel.
                      type: integer
                      format: int32
                      minimum: 1
                    targetQueueDepth:
                      description: Waiting requests per pod. Without targetWait, it defaults to the pool's parallel.
                      type: integer
                      format: int32
                      minimum: 1
                    schedules:
                      description: Times of the week with a higher minimum. The highest open one holds.
                      minItems: 1
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        required:
                          - from
                          - to
                          - minReplicas
                        x-kubernetes-validations:
                          - rule: self.from != self.to
                            message: 'from equals to: write a whole day as "00:00" to "24:00"'
                            fieldPath: .to
                        properties:
                          days:
                            description: The days on which the window opens. By default, every day.
                            minItems: 1
                            maxItems: 7
                            type: array
                            items:
                              type: string
                              enum:
                                - Mon
                                - Tue
                                - Wed
                                - Thu
                                - Fri
                                - Sat
                                - Sun
                          from:
                            type: string
                            maxLength: 5
                            pattern: ^(([01][0-9]|2[0-3]):[0-5][0-9])$
                            description: When it opens, as `HH:MM`.
                          to:
                            type: string
                            maxLength: 5
                            pattern: ^(([01][0-9]|2[0-3]):[0-5][0-9]|24:00)$
                            description: When it closes. A time before `from` is on the next day.
                          timeZone:
                            default: UTC
                            description: An IANA name, such as `Europe/Berlin`.
                            type: string
                            minLength: 1
                            maxLength: 64
                          minReplicas:
                            type: integer
                            description: The fewest pods while it is open.
                            format: int32
                            minimum: 1
                    engine:
                      default: hpa
                      description: Whether a HorizontalPodAutoscaler or a KEDA ScaledObject follows the demand.
                      type: string
                      enum:
                        - hpa
                        - keda
                    idleAfter:
                      default: 15m
                      description: With minReplicas 0, the time without a request after which it parks.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                    burst:
                      default: true
                      description: Whether a queue that would outlast a pod's start adds pods at once, ahead of the engine and behavior.
                      type: boolean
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
                    vertical:
                      description: Makes a VerticalPodAutoscaler for the requests of Ollama's container.
                      type: object
                      properties:
                        updateMode:
                          default: Initial
                          description: Off only recommends, and Initial sizes new pods. A pod that is recreated loads its models again.
                          type: string
                          enum:
                            - "Off"
                            - Initial
                            - Recreate
                            - InPlaceOrRecreate
                        controlledResources:
                          default:
                            - cpu
                            - memory
                          description: The requests that it may change.
                          minItems: 1
                          maxItems: 2
                          type: array
                          items:
                            type: string
                            enum:
                              - cpu
                              - memory
                        minAllowed:
                          description: The least that it may request.
                          type: object
                          properties:
                            cpu:
                              description: In cores.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              maxLength: 32
                              minimum: 0
                            memory:
                              description: In bytes.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              maxLength: 32
                              minimum: 0
                        maxAllowed:
                          description: The most that it may request.
                          type: object
                          properties:
                            cpu:
                              description: In cores.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              maxLength: 32
                              minimum: 0
                            memory:
                              description: In bytes.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                              maxLength: 32
                              minimum: 0
                servers:
                  description: "Ollamas that run elsewhere, in the same queue as the pods. `replicas: 0` leaves only these."
                  maxItems: 32
                  type: array
                  x-kubernetes-validations:
                    - rule: self.all(a, self.exists_one(b, a.name == b.name || a.url == b.url))
                      message: "two servers have the same name or the same url: rename or remove one"
                  items:
                    type: object
                    required:
                      - name
                      - url
                    properties:
                      name:
                        type: string
                        maxLength: 63
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?$
                        description: What headers, metrics and the status call it.
                      url:
                        type: string
                        maxLength: 2048
                        pattern: ^https?:\/\/([\w.-]+|\[[0-9a-fA-F:]+\])(:[0-9]{1,5})?(\/[\w./~%:@+-]*)?$
                        description: Its address, with the path if it is behind a reverse proxy.
                      parallel:
                        description: Its `OLLAMA_NUM_PARALLEL`. Without it, the pool's.
                        type: integer
                        format: int32
                        minimum: 1
                        maximum: 1024
                      maxLoadedModels:
                        description: How many of the pool's models it may hold in memory. Without it, the pool's.
                        type: integer
                        format: int32
                        minimum: 1
                        maximum: 64
                      authSecret:
                        description: A Secret with `token`, or `username` and `password`, and `ca.crt` for a private authority.
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
                front:
                  description: Routers with no Ollama, which take the clients' connections. Parking and `servers` imply them.
                  type: object
                  properties:
                    replicas:
                      default: 2
                      description: How many fronts to run.
                      type: integer
                      format: int32
                      minimum: 1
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
                queue:
                  description: Bounds on the pool's one queue.
                  default: {}
                  type: object
                  properties:
                    maxDepth:
                      default: 1000
                      description: How many requests may wait. More get 503.
                      type: integer
                      format: int32
                      minimum: 1
                    maxBytes:
                      default: 256Mi
                      description: How large their bodies may be in all.
                      anyOf:
                        - type: integer
                        - type: string
                      x-kubernetes-int-or-string: true
                      pattern: ^([0-9]+(\.[0-9]+)?)(m|k|[MGTP]|[KMGTP]i)?$
                      maxLength: 32
                      minimum: 0
                    timeout:
                      default: 5m
                      description: How long a request may wait.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      x-kubernetes-validations:
                        - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          message: a time limit must be more than 0s and at most 168h
                    wakeTimeout:
                      default: 15m
                      description: Holds in place of `timeout` while no pod is ready.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      x-kubernetes-validations:
                        - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          message: a time limit must be more than 0s and at most 168h
                timeouts:
                  description: Bounds on a request once it has left the queue.
                  default: {}
                  type: object
                  properties:
                    load:
                      default: 10m
                      description: For loading a model into memory.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      x-kubernetes-validations:
                        - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          message: a time limit must be more than 0s and at most 168h
                    firstToken:
                      default: 10m
                      description: From the moment a request reaches Ollama to a stream's first chunk.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      x-kubernetes-validations:
                        - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          message: a time limit must be more than 0s and at most 168h
                    idle:
                      default: 5m
                      description: The longest gap in a stream, whether Ollama or the client causes it.
                      type: string
                      minLength: 1
                      maxLength: 32
                      pattern: ^([0-9]{1,6}h)?([0-9]{1,6}m)?([0-9]{1,6}s)?([0-9]{1,6}ms)?$
                      x-kubernetes-validations:
                        - rule: duration(self) > duration('0s') && duration(self) <= duration('168h')
                          message: a time limit must be more than 0s and at most 168h
                resume:
                  default: true
                  description: A stream whose server is lost goes on from another, where its model allows.
                  type: boolean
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
                    routes:
                      description: The ModelRoutes that may use a pool that has keys.
                      maxItems: 100
                      type: array
                      items:
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9.]*[a-z0-9])?$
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
                  description: "A strategic merge patch over the pods. Their own containers: router, preload, ollama."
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
                              - rule: has(self.image) || self.name in ["router","preload","ollama"]
                                message: "the pod has no container of this name: choose from router, preload, ollama, or give a new one an image"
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
                              - rule: has(self.image) || self.name in ["router","preload","ollama"]
                                message: "the pod has no container of this name: choose from router, preload, ollama, or give a new one an image"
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
              description: The pool as the operator last saw it.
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
                models:
                  description: Each model's progress and version.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                      - source
                    properties:
                      name:
                        type: string
                        description: As in the spec.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Pulling
                          - Ready
                          - Failed
                        description: How far it has come.
                      percent:
                        description: While it is pulled, in steps of 5.
                        type: integer
                        format: int32
                      reason:
                        description: Why it failed, as one CamelCase word.
                        type: string
                      message:
                        description: Why it failed, in full.
                        type: string
                      source:
                        type: string
                        description: The name or URL that `digest` was resolved from.
                      refresh:
                        description: The `ollamapool.dev/refresh` annotation under which it was resolved.
                        type: string
                      digest:
                        description: The version that every pod serves.
                        type: string
                      manifest:
                        description: That version's manifest, which a registry may forget once a tag moves.
                        type: string
                      resume:
                        description: Which of its streams can be resumed. It is known once a pod has loaded the model.
                        type: string
                        enum:
                          - full
                          - plainText
                          - none
                      footprint:
                        description: What requests are sized from.
                        type: object
                        required:
                          - weights
                          - weightsBytes
                        properties:
                          weights:
                            type: string
                            description: The digest of the weights.
                          weightsBytes:
                            type: integer
                            description: Their size.
                            format: int64
                          companionBytes:
                            description: The size of projectors, adapters and a draft model.
                            type: integer
                            format: int64
                          kvBytesPerToken:
                            description: One token's cache, in the layers that see the whole context.
                            type: number
                          windowBytesPerToken:
                            description: One token's cache, in the layers with a sliding window.
                            type: number
                          windowTokens:
                            description: That window's length.
                            type: integer
                            format: int64
                          stateBytesPerSlot:
                            description: What recurrent layers keep for each parallel request.
                            type: number
                          trainedContext:
                            description: The longest context that the model supports.
                            type: integer
                            format: int64
                modelSummary:
                  description: The same in one line, for `kubectl get`.
                  type: string
                pulledModels:
                  description: The models that clients have pulled.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                      - id
                      - pulledBy
                      - digest
                      - sizeBytes
                      - pulledAt
                    properties:
                      name:
                        type: string
                        description: The model's name.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Pulling
                          - Ready
                          - Failed
                        description: How far it has come.
                      percent:
                        description: While it is pulled, in steps of 5.
                        type: integer
                        format: int32
                      reason:
                        description: Why it failed, as one CamelCase word.
                        type: string
                      message:
                        description: Why it failed, in full.
                        type: string
                      manifest:
                        description: That version's manifest, which a registry may forget once a tag moves.
                        type: string
                      id:
                        type: string
                        description: Tells one pull of a name from another.
                      pulledBy:
                        type: string
                        description: The tenant that asked for it, with `/` and the person where one is known.
                      digest:
                        type: string
                        description: The version that every pod serves.
                      sizeBytes:
                        type: integer
                        description: What it counts against `maxSize`.
                        format: int64
                      pulledAt:
                        type: string
                        format: date-time
                        description: When this version was on every ready pod.
                      lastUsed:
                        description: When a request last asked for it. It may be up to 10 minutes behind.
                        type: string
                        format: date-time
                pulls:
                  description: The pulls that are under way, or have just failed.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - phase
                      - id
                      - pulledBy
                      - startedAt
                    properties:
                      name:
                        type: string
                        description: The model's name.
                      phase:
                        type: string
                        enum:
                          - Pending
                          - Pulling
                          - Ready
                          - Failed
                        description: How far it has come.
                      percent:
                        description: While it is pulled, in steps of 5.
                        type: integer
                        format: int32
                      reason:
                        description: Why it failed, as one CamelCase word.
                        type: string
                      message:
                        description: Why it failed, in full.
                        type: string
                      manifest:
                        description: That version's manifest, which a registry may forget once a tag moves.
                        type: string
                      id:
                        type: string
                        description: Tells one pull of a name from another.
                      pulledBy:
                        type: string
                        description: The tenant that asked for it, with `/` and the person where one is known.
                      digest:
                        type: string
                        description: The version that every pod serves.
                      sizeBytes:
                        type: integer
                        description: What it counts against `maxSize`.
                        format: int64
                      startedAt:
                        type: string
                        format: date-time
                        description: When the operator heard of it.
                      podlessSince:
                        description: Since when the pool has had no ready pod to download it.
                        type: string
                        format: date-time
                servers:
                  description: Each of `servers`, as the pool's lead finds it.
                  type: array
                  items:
                    type: object
                    required:
                      - name
                      - reachable
                      - models
                    properties:
                      name:
                        type: string
                        description: As in the spec.
                      reachable:
                        type: boolean
                        description: Whether its Ollama answers the pool's lead.
                      reason:
                        description: Why not, as one CamelCase word.
                        type: string
                      message:
                        description: Why not, in full.
                        type: string
                      ollamaVersion:
                        description: The release that it runs.
                        type: string
                      models:
                        type: array
                        description: Its copy of each of the pool's models. It takes requests for those that are Ready.
                        items:
                          type: object
                          required:
                            - name
                            - phase
                          properties:
                            name:
                              type: string
                              description: As in the spec.
                            phase:
                              type: string
                              enum:
                                - Pending
                                - Pulling
                                - Ready
                                - Failed
                              description: How far it has come.
                            percent:
                              description: While it is pulled, in steps of 5.
                              type: integer
                              format: int32
                            reason:
                              description: Why it failed, as one CamelCase word.
                              type: string
                            message:
                              description: Why it failed, in full.
                              type: string
                sizing:
                  description: The requests that were chosen where `resources` has none.
                  type: object
                  required:
                    - rollout
                  properties:
                    memory:
                      description: The `ollama` container's memory request.
                      type: string
                    promptCache:
                      description: The part of it that each loaded model has for its prompt cache.
                      type: string
                    disk:
                      description: The container's ephemeral-storage request, when models are in an emptyDir.
                      type: string
                    rollout:
                      type: string
                      description: Names the rollout for which these were chosen. The next one chooses again.
                scaling:
                  description: Why an autoscaled pool has its number of pods.
                  type: object
                  properties:
                    replicas:
                      description: How many pods the pool is meant to have now.
                      type: integer
                      format: int64
                    reason:
                      description: What sets that number, in one word.
                      type: string
                    message:
                      description: The same in a sentence.
                      type: string
                    podStartSeconds:
                      description: How long a new pod is expected to take to become ready.
                      type: integer
                      format: int64
                    provenGeneration:
                      description: The last generation that a pod has run. A pool parks only at that generation.
                      type: integer
                      format: int64
                schedule:
                  description: What `autoscaling.schedules` ask for now.
                  type: object
                  required:
                    - minReplicas
                    - podStartSeconds
                  properties:
                    minReplicas:
                      type: integer
                      description: The highest minimum of the windows that are open or about to open, or else 0.
                      format: int64
                    podStartSeconds:
                      type: integer
                      description: The longest that a pod has taken to become ready. Pods are started that much ahead.
                      format: int64
