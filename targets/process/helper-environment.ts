/** For loadgrid's own helper processes. These settings are meant for servers, and can triple Node's start-up time. */
export function helperEnvironment(): NodeJS.ProcessEnv {
  return { ...process.env, NODE_OPTIONS: undefined, NODE_EXTRA_CA_CERTS: undefined };
}
