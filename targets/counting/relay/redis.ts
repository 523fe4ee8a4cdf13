// Redis's commands, which RESP sends as arrays of bulk strings.
import { messagesOf, type WireProtocol } from './wire-protocol.ts';

/** Their first argument is no key, and may be a password. */
const KEYLESS = /^(AUTH|HELLO|ECHO|PING|EVAL.*|FCALL.*|SCRIPT|CLIENT|CONFIG|ACL|MIGRATE)$/;
/** By convention, a key's kind comes before its first colon. The rest is data. */
const KIND_OF_KEY = /^[a-z_-]{1,24}:/i;

export const redis: WireProtocol = {
  name: 'Redis',
  recognises: (bytes, speaker) =>
    speaker === 'client' && /^\*\d+\r\n\$/.test(bytes.toString('latin1', 0, 16)),
  read({ statement }) {
    let words: string[] = [];
    let wordsLeft = 0;
    let database = '0';
    const lengthOf = (head: Buffer): number | undefined => {
      const end = head.indexOf('\r\n');
      if (end < 0) return undefined;
      return wordsLeft === 0 ? end + 2 : end + 4 + Number(head.toString('latin1', 1, end));
    };
    const take = (part: Buffer): void => {
      if (wordsLeft === 0) {
        [words, wordsLeft] = [[], Number(/^\*(\d+)/.exec(part.toString('latin1'))?.[1] ?? 0)];
        return;
      }
      const start = part.indexOf('\r\n') + 2;
      if (words.length < 2) words.push(part.toString('latin1', start, Math.min(part.length - 2, start + 40)));
      if (--wordsLeft > 0) return;
      const [command = '', key] = [words[0]?.toUpperCase(), words[1]];
      const kind = KEYLESS.test(command) ? '' : (KIND_OF_KEY.exec(key ?? '')?.[0] ?? '');
      if (command === 'SELECT' && /^\d+$/.test(key ?? '')) database = String(key);
      statement(key === undefined ? command : `${command} ${kind}?`, database);
    };
    return { fromClient: messagesOf(lengthOf, take) };
  },
};
