// Tells by its name a route that is not to be called, even on data of our own.
import type { Route } from './route.ts';

/** What these take away, other requests need. One that takes a single row is sent with a row of its own. */
const DELETES =
  /\b(delete|remove|destroy|purge|clear|wipe|drop|truncate|erase|flush|(mark|archive|read) all)\b/;
const ENDS_SESSION = new RegExp(
  String.raw`\b(${[
    '(log|sign) ?(out|off)|revoke|deactivate|ban|suspend|impersonate|(account|user)s? close|close account',
    'shutdown|restart|reboot|stop|kill|exit|quit|crash|heapdump|restore|(?<!password )reset(?! password)',
  ].join('|')})\b`,
);
/** A sandbox keeps these from reaching anyone. */
const REACHES_OUT = new RegExp(
  String.raw`\b(${[
    'reset|forgot|recover(y)?|disable|cancel|unsubscribe',
    'e?mail(s|er)?|sms|send|resend|notify|invit(e|es|ations?)|contact us|newsletters?|subscri(be|ptions?)',
    'pay|payments?|payouts?|checkout|billing|charges?|refunds?|purchase|stripe|paypal|transfer|withdraw',
    'deploy|exec|oauth2?|sso|callback|webhooks?|cron|export|import|sync|backup|reindex|migrate|seed',
  ].join('|')})\b`,
);
const OF_THE_SESSION =
  /\b(password|auth|tokens?|sessions?|refresh|verify|2fa|mfa|totp|(log|sign) ?(in|up)|register)\b/;
const OF_THE_ACCOUNT = /\b(accounts?|settings|profile|me|users?)\b/;
const LOGS_IN_WITH = /password|e-?mail|user_?name|^(role|state|active|is_?(active|admin))$/i;

/** Without the names of parameters. */
function wordsOf(path: string): string {
  return path
    .replace(/\{[^}]*}|(?<=[?&])[^=&]*=(?=&|$)/g, ' ')
    .replace(/(?<=[a-z])(?=[A-Z])|[^a-zA-Z\d]+/g, ' ')
    .toLowerCase();
}

export function harmOf({ method, path }: Route, isSandboxed = false): 'deletes' | 'harmful' | undefined {
  const words = wordsOf(path);
  if (ENDS_SESSION.test(words)) return 'harmful';
  if (method === 'DELETE' || DELETES.test(words)) return 'deletes';
  return !isSandboxed && REACHES_OUT.test(words) ? 'harmful' : undefined;
}

/** Whether a write of these fields could lock the account out. `adds` is for one that makes a new row. */
export function mayLockOut(path: string, fields: string[], adds = false): boolean {
  const words = wordsOf(path);
  const isOtherUser = adds && /\busers? *$/.test(words);
  const isOwn = OF_THE_ACCOUNT.test(words) && !isOtherUser;
  return (
    OF_THE_SESSION.test(words) ||
    (isOwn && (fields.length === 0 || fields.some((name) => LOGS_IN_WITH.test(name))))
  );
}
