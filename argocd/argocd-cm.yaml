# A patch for Argo CD's own ConfigMap:
#   kubectl patch configmap argocd-cm -n argocd --type merge --patch-file argocd/argocd-cm.yaml
# The scripts need no `useOpenLibs`: they do without Lua's string, math and os.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.health.streamjob.dev_StreamJob: |
    local status = obj.status or {}
    local function health(name, message)
      return { status = name, message = message or status.message or "" }
    end
    local function holding(type)
      for _, condition in ipairs(status.conditions or {}) do
        if condition.type == type and condition.status == "True" then return condition end
      end
      return nil
    end

    if obj.metadata.deletionTimestamp ~= nil then
      return health("Progressing", "taking a last savepoint and cleaning up")
    end
    if status.observedGeneration == nil or status.observedGeneration ~= obj.metadata.generation then
      return health("Progressing", "the operator has not yet seen the present spec")
    end
    if status.phase == "Failed" then return health("Degraded") end
    -- Argo CD's own Suspended would hold up every later wave, and every commit behind that sync.
    if status.phase == "Suspended" then return health("Healthy", "suspended: " .. (status.message or "")) end

    local rolledBack = holding("RolledBack")
    if rolledBack then
      return health("Degraded", "an earlier spec stands in for the present one: " .. (rolledBack.message or ""))
    end
    -- It waits for a person, and so should the later waves.
    if (status.verification or {}).phase == "Held" then return health("Suspended") end
    if not holding("Ready") then return health("Progressing") end
    -- It has started, and then lost a server.
    if holding("Waiting") then return health("Degraded") end
    return health("Healthy")

  resource.customizations.health.streamjob.dev_Savepoint: |
    local status = obj.status or {}
    if status.phase == "Completed" then return { status = "Healthy", message = status.path } end
    if status.phase == "Failed" then return { status = "Degraded", message = status.message } end
    return { status = "Progressing", message = status.message or status.phase or "waiting for the operator" }

  # Each new value of an annotation is one request, and an action's own patch moves the resourceVersion on.
  resource.customizations.actions.streamjob.dev_StreamJob: |
    discovery.lua: |
      local status = obj.status or {}
      local suspended = obj.spec.suspend == true
      local running = not suspended and status.phase == "Running"
      local upgraded = (status.lifecycle or {}).previous ~= nil
      local verifying = (status.verification or {}).phase
      return {
        promote = { disabled = verifying ~= "Held" and verifying ~= "Comparing" },
        savepoint = { disabled = not running },
        restart = { disabled = suspended },
        rollback = { disabled = suspended or not upgraded },
        suspend = { disabled = suspended },
        drain = { disabled = not running },
        resume = { disabled = not suspended },
      }
    definitions:
      - name: savepoint
        action.lua: |
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["streamjob.dev/savepoint"] = "argocd-" .. obj.metadata.resourceVersion
          return obj
      - name: restart
        action.lua: |
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["streamjob.dev/restart"] = "argocd-" .. obj.metadata.resourceVersion
          return obj
      - name: rollback
        action.lua: |
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["streamjob.dev/rollback"] = "argocd-" .. obj.metadata.resourceVersion
          return obj
      - name: promote
        action.lua: |
          obj.metadata.annotations = obj.metadata.annotations or {}
          obj.metadata.annotations["streamjob.dev/promote"] = "argocd-" .. obj.metadata.resourceVersion
          return obj
      - name: suspend
        action.lua: |
          obj.spec.suspend = true
          return obj
      - name: drain
        action.lua: |
          obj.spec.suspend = true
          obj.spec.drain = true
          return obj
      - name: resume
        action.lua: |
          obj.spec.suspend = nil
          obj.spec.drain = nil
          return obj

  # Without this, the waves in applications/ would not wait for each other.
  resource.customizations.health.argoproj.io_Application: |
    local status = obj.status or {}
    local health = (status.health or {}).status or "Progressing"
    local operation = status.operationState or {}
    if health == "Degraded" then return { status = health, message = status.health.message } end
    -- An Application's health leaves out what it has not applied yet.
    if (status.sync or {}).status ~= "Synced" then
      local problem = (status.conditions or {})[1] or operation
      return { status = "Progressing", message = problem.message or "waiting for its sync" }
    end
    return { status = health, message = (status.health or {}).message }
