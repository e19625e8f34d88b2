import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse } from '@cdktf/hcl2json';

const moduleFolder = fileURLToPath(new URL('../../infra/terraform', import.meta.url));

/** All of the module's files as one text, which means the same to Terraform. */
export const moduleText = readdirSync(moduleFolder)
  .filter((file) => file.endsWith('.tf'))
  .map((file) => readFileSync(join(moduleFolder, file), 'utf8'))
  .join('\n');

/** The module with one mistake put in. */
export function withMistake(right, wrong) {
  const changed = moduleText.replace(right, () => wrong);
  if (changed === moduleText) throw new Error(`the module does not hold ${right}`);
  return changed;
}

/** Each block is an array of bodies, and each expression is left as text inside `${}`. */
export async function parseModule(text = moduleText) {
  const parsed = await parse('module.tf', text);
  return { ...parsed, locals: Object.assign({}, ...parsed.locals) };
}

export const expression = (source) => `\${${source}}`;
