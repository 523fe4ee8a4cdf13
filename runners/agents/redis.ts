import { Redis, type RedisOptions } from 'ioredis';
import { InputError, messageOf } from '../../targets/input/input-error.ts';
import { GeneratorError } from '../generators/generators.ts';
import { sharedNow } from '../pacing/clock.ts';

const CONNECT_TIMEOUT_MS = 5000;
const RECONNECT_MS = 1000;
const CLOCK_SAMPLES = 7;

/** Fails at once if Redis cannot be used. Only a connection that has worked is ever retried. */
export async function connectRedis(
  url: string,
  options: RedisOptions & { reconnect: boolean },
): Promise<Redis> {
  if (!/^rediss?:\/\//.test(url) || !URL.canParse(url)) {
    throw new InputError(
      '--redis: expected a URL such as redis://:password@host:6379, or rediss:// for TLS.',
    );
  }
  let hasWorked = false;
  let cause: unknown;
  const redis = new Redis(url, {
    lazyConnect: true,
    connectTimeout: CONNECT_TIMEOUT_MS,
    retryStrategy: () => (hasWorked && options.reconnect ? RECONNECT_MS : null),
    ...options,
  });
  // Commands report their own failures.
  redis.on('error', (error) => (cause ??= error));
  const timer = setTimeout(() => redis.disconnect(), CONNECT_TIMEOUT_MS);
  try {
    await redis.connect();
    await redis.ping();
  } catch (error) {
    redis.disconnect();
    throw new GeneratorError(
      `Cannot use Redis at ${new URL(url).host}: ${messageOf(cause ?? error)}. ` +
        'Check that it runs, and the password in the URL; for a private CA, set NODE_EXTRA_CA_CERTS.',
    );
  } finally {
    clearTimeout(timer);
  }
  hasWorked = true;
  return redis;
}

/**
 * What to add to this process's monotonic clock to get Redis's, by Cristian's method: the fastest
 * round trip bounds the error best. No wall clock but Redis's is read.
 */
export async function clockOffset(redis: Redis): Promise<number> {
  let best = { roundTripMs: Infinity, offset: 0 };
  for (let sample = 0; sample < CLOCK_SAMPLES; sample++) {
    const asked = sharedNow();
    const [seconds, microseconds] = await redis.time();
    const roundTripMs = sharedNow() - asked;
    if (roundTripMs < best.roundTripMs) {
      best = {
        roundTripMs,
        offset: Number(seconds) * 1000 + Number(microseconds) / 1000 - asked - roundTripMs / 2,
      };
    }
  }
  return best.offset;
}
