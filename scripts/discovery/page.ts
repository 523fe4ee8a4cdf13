// The links and forms in a reply.
import { htmlLibrary } from '../../runners/workload/form-fields.ts';

interface Reply {
  type: string;
  text: string;
  json: unknown;
}

export interface Field {
  name: string;
  /** An input's type, or `textarea` or `select`. */
  type: string;
  /** Of a select, the first option that is selected. */
  value: string;
  /** Of a select, those that are not empty. */
  options: string[];
  attributes: Record<string, string>;
}

export interface Form {
  method: string;
  action: string;
  /** A script sends it, and puts the reply into the page. */
  isScripted: boolean;
  fields: Field[];
}

export interface Page {
  links: string[];
  forms: Form[];
}

const MOST_LINKS = 500;
const ROWS_READ = 3;

/** A page with more links than this has more on it than a login. */
const LINKS_OF_A_LOGIN = 10;

function addOption(
  select: Field | undefined,
  { value = '', selected }: Record<string, string | undefined>,
): void {
  if (!select || value === '') return;
  select.options.push(value);
  if (selected !== undefined) select.value ||= value;
}

function htmlPage(text: string): Page {
  const page: Page = { links: [], forms: [] };
  let form: Form | undefined;
  let textarea: Field | undefined;
  let select: Field | undefined;
  /** The attributes of an option whose text is its value. */
  let option: Record<string, string> | undefined;
  new (htmlLibrary().Parser)({
    onopentag(tag, attributes) {
      const { href, name, value = '', action = '', method = 'get' } = attributes;
      const { type = tag === 'button' ? 'submit' : 'text' } = attributes;
      // Such a link is a write, which a script sends.
      const link = 'data-method' in attributes ? undefined : tag === 'a' ? href : attributes['hx-get'];
      if (link) page.links.push(link);
      option = tag === 'option' && !('value' in attributes) ? attributes : undefined;
      if (tag === 'form') {
        const scripted = attributes['hx-post'];
        form = {
          method: scripted ? 'POST' : method.toUpperCase(),
          action: scripted ?? action,
          isScripted: !!scripted,
          fields: [],
        };
        page.forms.push(form);
      } else if (tag === 'option') addOption(select, attributes);
      else if (name !== undefined && /^(input|button|select|textarea)$/.test(tag)) {
        const kind = /^(select|textarea)$/.test(tag) ? tag : type.toLowerCase();
        const field = { name, type: kind, value, options: [], attributes };
        if (!('disabled' in attributes)) form?.fields.push(field);
        if (tag === 'textarea') textarea = field;
        if (tag === 'select') select = field;
      }
    },
    ontext(content) {
      if (textarea) textarea.value += content.trim();
      if (option) addOption(select, { ...option, value: content.trim() });
      option = undefined;
    },
    onclosetag(tag) {
      if (tag === 'form') form = undefined;
      if (tag === 'textarea') textarea = undefined;
      if (tag === 'select') select = undefined;
    },
  }).end(text);
  return page;
}

function jsonLinks(value: unknown, depth = 0): string[] {
  if (typeof value === 'string') return /^(\/(?!\/)|http:\/\/)\S*$/.test(value) ? [value] : [];
  if (typeof value !== 'object' || value === null || depth > 5) return [];
  const items: unknown[] = Array.isArray(value) ? value.slice(0, ROWS_READ) : Object.values(value);
  return items.flatMap((item) => jsonLinks(item, depth + 1));
}

export function pageOf({ type, text, json }: Reply): Page {
  const isHtml = type === '' ? /^\s*</.test(text) : type.includes('html');
  const { links, forms } =
    isHtml && json === undefined ? htmlPage(text) : { links: jsonLinks(json), forms: [] };
  return { links: [...new Set(links)].slice(0, MOST_LINKS), forms };
}

export function isLoginPage(answer: Reply): boolean {
  if (!/type=["']?password/.test(answer.text)) return false;
  const { links, forms } = pageOf(answer);
  const shown = forms.flatMap(({ fields }) =>
    fields.filter(({ type }) => !/^(hidden|submit|checkbox)$/.test(type)),
  );
  return links.length <= LINKS_OF_A_LOGIN && shown.length <= 2;
}
