# An optional patch for Argo CD's own ConfigMap:
#   kubectl patch configmap argocd-cm -n argocd --type merge --patch-file argocd/pod-health.yaml
# Argo CD 3.4 shows a running pod as Progressing unless the kubelet restarts it, and the operator replaces workers itself.
# A script cannot hand a pod back to Argo CD, so this one judges every pod, and all but workers as Argo CD does.
apiVersion: v1
kind: ConfigMap
metadata:
  name: argocd-cm
data:
  resource.customizations.useOpenLibs.Pod: "true"
  resource.customizations.health.Pod: |
    local status = obj.status or {}
    local containers = status.containerStatuses or {}
    local lasting = obj.spec.restartPolicy == "Always"
      or (obj.metadata.annotations or {})["argocd.argoproj.io/ignore-restart-policy"] == "true"
    local function health(name, message)
      return { status = name, message = message or status.message }
    end
    local function failure(list)
      for _, container in ipairs(list or {}) do
        local ended = (container.state or {}).terminated or { exitCode = 0 }
        if ended.message then return ended.message end
        if ended.reason == "OOMKilled" then return ended.reason end
        if ended.exitCode ~= 0 then
          return 'container "' .. container.name .. '" failed with exit code ' .. ended.exitCode
        end
      end
      return nil
    end

    for _, container in ipairs(lasting and containers or {}) do
      local waiting = (container.state or {}).waiting or {}
      for _, pattern in ipairs({ "^Err", "Error$", "BackOff$" }) do
        if string.find(waiting.reason or "", pattern) then return health("Degraded", waiting.message) end
      end
    end
    if status.phase == "Succeeded" then return health("Healthy") end
    if status.phase == "Failed" then
      return health("Degraded", status.message or failure(status.initContainerStatuses) or failure(containers))
    end
    if status.phase ~= "Pending" and status.phase ~= "Running" then return health("Unknown") end
    if status.phase == "Pending" or not lasting then return health("Progressing") end

    for _, condition in ipairs(status.conditions or {}) do
      if condition.type == "Ready" and condition.status == "True" then return health("Healthy") end
    end
    for _, container in ipairs(containers) do
      if (container.lastState or {}).terminated then return health("Degraded") end
    end
    return health("Progressing")
