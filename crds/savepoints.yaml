# Generated from api/schema by `npm run crds`.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: savepoints.streamjob.dev
  annotations:
    argocd.argoproj.io/ignore-healthcheck: "true"
spec:
  group: streamjob.dev
  scope: Namespaced
  names:
    kind: Savepoint
    listKind: SavepointList
    singular: savepoint
    plural: savepoints
    shortNames:
      - sp
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Job
          type: string
          jsonPath: .spec.job
        - name: Phase
          type: string
          jsonPath: .status.phase
        - name: Trigger
          type: string
          jsonPath: .status.trigger
        - name: Path
          type: string
          jsonPath: .status.path
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.message
          priority: 1
      selectableFields:
        - jsonPath: .spec.job
      schema:
        openAPIV3Schema:
          type: object
          required:
            - spec
          description: Asks for a savepoint of a StreamJob, or records one. Deleting it leaves the stored data.
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              type: object
              properties:
                job:
                  type: string
                  description: The StreamJob, in this namespace.
              required:
                - job
              x-kubernetes-validations:
                - rule: self == oldSelf
                  message: a Savepoint's spec cannot change
              description: What to take a savepoint of.
            status:
              type: object
              properties:
                phase:
                  type: string
                  enum:
                    - Pending
                    - InProgress
                    - Completed
                    - Failed
                  description: Completed and Failed are final.
                path:
                  description: Where it is stored. `restoreFrom` takes this.
                  type: string
                message:
                  description: Why it waits or failed.
                  type: string
                trigger:
                  description: Why it was taken.
                  type: string
                  enum:
                    - request
                    - schedule
                    - upgrade
                    - suspension
                    - deletion
                completionTime:
                  description: When it completed or failed.
                  type: string
                  format: date-time
                jobUid:
                  description: The job that it was taken of.
                  type: string
                dir:
                  description: That job's `checkpoints.dir`.
                  type: string
              required:
                - phase
              description: The outcome.
