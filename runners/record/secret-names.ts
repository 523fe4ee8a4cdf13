// Tells credentials by what they are called.
export const REDACTED = '[redacted';
export const MASK = `${REDACTED}]`;

const SECRET =
  /authorization|cookie|api_?key|token|secret|pass(word|wd|phrase)|credential|session|signature|_key$|(^|_)(auth|jwt|pass|pwd)($|_)/;
/** They only sound like one. */
const HARMLESS =
  /(^|_)(sort|cache|partition|idempotency|primary|foreign|public|row|websocket)_key$|^(max|num|min)_.*tokens$/;
/** A field called `key` or `sig` is a credential only when it is as long as one. */
const LONG_ENOUGH = 16;

/** Of a header, a field, a query parameter or a variable. */
export function isSecretName(name: string): boolean {
  const words = name
    .replace(/(?<=[a-z])(?=[A-Z])|[^a-zA-Z\d]+/g, '_')
    .replace(/_$/, '')
    .toLowerCase();
  return SECRET.test(words) && !HARMLESS.test(words);
}

/** Such a value gives nothing away, whatever its field is called, and is found all over a reply. */
export function isSwitch(value: string): boolean {
  return /^(|on|off|true|false|null)$/i.test(value.trim());
}

export function isSecretField(name: string, value: string): boolean {
  return (
    !isSwitch(value) && (isSecretName(name) || (/^(key|sig)$/i.test(name) && value.length >= LONG_ENOUGH))
  );
}

/** `Bearer ${token}` gives nothing away. */
export function holdsLiteralSecret(value: string): boolean {
  return !/^(\w+[ =])?\$\{[^}]*}$/.test(value.trim());
}

/** A name, what joins it to its value, and the value: in JSON, in a query or a form, and in a multipart body. */
const FIELDS = [
  /("[^"\\]{1,64}")(\s*:\s*")((?:\\.|[^"\\])*)/g,
  /(\\"[^"\\]{1,64}\\")(\s*:\s*\\")((?:(?!\\").)*)/g,
  /(?<![\w.%[\]-])([\w.%[\]-]{1,64})(=)((?:\$\{[^}]*}|[^&\s"';#])+)/g,
  /(?<=name=)("[^"]{1,64}")(\r\n\r\n)(.+)/g,
];

export function replaceSecretFields(text: string, replace: (value: string, name: string) => string): string {
  return FIELDS.reduce(
    (changed, field) =>
      changed.replace(field, (whole: string, written: string, joint: string, value: string) => {
        const name = written.replace(/["\\]|%5d/gi, '').replace(/%5b/gi, '_');
        return isSecretField(name, value) && !value.startsWith(REDACTED)
          ? written + joint + replace(value, name)
          : whole;
      }),
    text,
  );
}

export function maskSecretFields(text: string): string {
  return replaceSecretFields(text, (value) => (holdsLiteralSecret(value) ? MASK : value));
}

/** The environment variable that stands for a field. Every shell sets PWD. */
export function variableNameFor(name: string): string {
  return name
    .replace(/(?<=[a-z])(?=[A-Z])|\W+/g, '_')
    .replace(/^_|_$/g, '')
    .toUpperCase()
    .replace(/^PWD$/, 'PASSWORD');
}
