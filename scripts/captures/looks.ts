// What a value or a field's name says about where the value came from.
import { isSecretField, isSwitch } from '../../runners/record/secret-names.ts';

export const UUID: RegExp = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
/** Such as `reset_password`, `oauth2`, `userProfile` or `index.html`. */
const WORDS = /^[A-Z]?[a-z]{1,16}(([_.-][A-Za-z]|[A-Z](?=[a-z]{2}))[a-z]{0,16})*\d?$/;
const PASSWORD = /pass(word|wd|phrase|code)|(^|[^a-z])(pass|pwd?|pin)\d?($|[^a-z])/i;
const ALSO_SECRET = /[cx]srf|(^|[^a-z])(t?otp|cv[vc]|ssn|iban|card.?number)($|[^a-z])/i;

/** Counted from 1 by the database, so a fresh one has it too. */
export function isCounter(value: string | number): boolean {
  return /^\d{1,6}$/.test(String(value));
}

/** Whether a segment of a path, or a hidden field, picks a row. */
export function looksLikeId(segment: string): boolean {
  return /^\d+$|^(?=.*\d)(?=.*[a-z])[\w=-]{8,}$/i.test(segment);
}

/** Whether a form's field is one that the page fills in anew for each visitor. */
export function isFormToken(name: string): boolean {
  return /[cx]srf|token|nonce/i.test(name);
}

/** Whether a program seems to have made it, so that finding it in a reply is no coincidence. */
export function looksMade(value: string): boolean {
  return /^[\w.~+/=:|%-]{5,}$/.test(value) && /\d|[a-z][A-Z]|[a-z]{17}/.test(value) && !WORDS.test(value);
}

/** Whether it may open a door, whatever its field is called. */
export function looksLikeKey(value: string): boolean {
  return (
    /^eyJ[\w-]+\.[\w-]+\.[\w-]*$/.test(value) ||
    (/[A-Za-z\d]{24}|^[\w-]{32,}$/.test(value) &&
      value.length >= 32 &&
      looksMade(value) &&
      !UUID.test(value) &&
      !/^[a-z]+(-[a-z\d]{1,12})+$/.test(value))
  );
}

export function isPasswordField(name: string, value: string): boolean {
  return PASSWORD.test(name) && !isSwitch(value);
}

export function isCredential(name: string, value: string): boolean {
  return (isSecretField(name, value) || ALSO_SECRET.test(name) || PASSWORD.test(name)) && !isSwitch(value);
}

export function isIdName(name: string): boolean {
  return /(^|[_\W])(ids?|pk|uuid|slug)\W*$/i.test(name) || /[a-z]I[dD]s?$/.test(name);
}

export function wordsIn(text: string): string[] {
  return (
    text
      .replace(/(?<=[a-z])(?=[A-Z])/g, ' ')
      .toLowerCase()
      .match(/[a-z\d]+/g) ?? []
  );
}

/** The same for `book_id`, `bookId` and `book-id`. */
export function plainName(name: string): string {
  return name.toLowerCase().replace(/[^a-z\d]/g, '');
}

export function singular(word: string): string {
  return plainName(word)
    .replace(/ies$/, 'y')
    .replace(/(?<=ss|x|ch|sh)es$|(?<!s)s$/, '');
}

/** The last word of `/api/books`, `book_id` or `bookId`, as `book`. */
export function thingIn(text: string): string {
  return singular(wordsIn(text).findLast((each) => !/^(ids?|pk|uuid|slug)$|\d/.test(each)) ?? '');
}
