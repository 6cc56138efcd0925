import { readFileSync } from "node:fs";
import fengari from "fengari";
import { parse } from "yaml";

const { lua, lauxlib, lualib, to_luastring } = fengari;
const dataOf = (name: string) => parse(readFileSync(`argocd/${name}.yaml`, "utf8")).data;
const data = { ...dataOf("argocd-cm"), ...dataOf("pod-health") };
const actions = parse(data["resource.customizations.actions.streamjob.dev_StreamJob"]);

function push(vm, value) {
  if (value === null || value === undefined) lua.lua_pushnil(vm);
  else if (typeof value === "boolean") lua.lua_pushboolean(vm, value);
  else if (typeof value === "number") lua.lua_pushnumber(vm, value);
  else if (typeof value === "string") lua.lua_pushstring(vm, to_luastring(value));
  else {
    lua.lua_checkstack(vm, 4);
    lua.lua_newtable(vm);
    for (const [key, item] of Object.entries(value)) {
      push(vm, Array.isArray(value) ? Number(key) + 1 : key);
      push(vm, item);
      lua.lua_settable(vm, -3);
    }
  }
}

/** An empty table comes back as a list, unless it was a map in `original`, as in Argo CD. */
function pop(vm, original?) {
  const type = lua.lua_type(vm, -1);
  let value: any;
  if (type === lua.LUA_TBOOLEAN) value = lua.lua_toboolean(vm, -1);
  else if (type === lua.LUA_TNUMBER) value = lua.lua_tonumber(vm, -1);
  else if (type === lua.LUA_TSTRING) value = lua.lua_tojsstring(vm, -1);
  else if (type === lua.LUA_TTABLE) {
    const entries: [any, any][] = [];
    lua.lua_checkstack(vm, 4);
    for (lua.lua_pushnil(vm); lua.lua_next(vm, -2); ) {
      const key = lua.lua_type(vm, -2) === lua.LUA_TNUMBER ? lua.lua_tonumber(vm, -2) - 1 : lua.lua_tojsstring(vm, -2);
      entries.push([key, pop(vm, original?.[key])]);
    }
    const isMap = entries.length > 0 ? typeof entries[0][0] === "string" : original && !Array.isArray(original);
    value = Object.assign(isMap ? {} : [], Object.fromEntries(entries));
  }
  lua.lua_pop(vm, 1);
  return value;
}

/** A stand-in for Argo CD's sandbox: the global `obj`, and without `useOpenLibs` only the base and table libraries. */
function run(script: string, obj: any, useOpenLibs = false): any {
  const vm = lauxlib.luaL_newstate();
  if (useOpenLibs) lualib.luaL_openlibs(vm);
  lauxlib.luaL_requiref(vm, to_luastring("_G"), lualib.luaopen_base, 1);
  lauxlib.luaL_requiref(vm, to_luastring("table"), lualib.luaopen_table, 1);
  push(vm, obj);
  lua.lua_setglobal(vm, to_luastring("obj"));
  if (lauxlib.luaL_dostring(vm, to_luastring(script))) throw new Error(lua.lua_tojsstring(vm, -1));
  return pop(vm, obj);
}

export function health(obj: any, kind = "streamjob.dev_StreamJob"): { status: string; message: string } {
  const setting = (name: string) => data[`resource.customizations.${name}.${kind}`];
  return run(setting("health"), obj, setting("useOpenLibs") === "true");
}

export function enabledActions(job: any): string[] {
  const offered = Object.entries<any>(run(actions["discovery.lua"], job));
  return offered.flatMap(([name, { disabled }]) => (disabled ? [] : [name])).sort();
}

function difference(before: any, after: any): any {
  if (JSON.stringify(before) === JSON.stringify(after)) return undefined;
  if (![before, after].every((each) => each?.constructor === Object)) return after ?? null;
  const changes = Object.keys({ ...before, ...after }).map((key) => [key, difference(before[key], after[key])]);
  const changed = changes.filter(([, change]) => change !== undefined);
  return changed.length > 0 ? Object.fromEntries(changed) : undefined;
}

/** The merge patch that Argo CD would send for the action. */
export function actionPatch(name: string, job: any): any {
  const sorted = (value) =>
    JSON.parse(JSON.stringify(value), (_, each) =>
      each?.constructor === Object
        ? Object.fromEntries(Object.entries(each).sort(([a], [b]) => (a < b ? -1 : 1)))
        : each,
    );
  const script = actions.definitions.find((action) => action.name === name)["action.lua"];
  return difference(sorted(job), sorted(run(script, job)));
}
