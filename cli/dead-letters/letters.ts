import { NotFoundError } from '../../shared/errors.ts';
import { isObject, type JsonObject, parseJson } from '../../shared/json.ts';
import type { Warehouse } from '../../shared/ports.ts';
import { deadLettersTable } from '../../shared/results/dead-letter.ts';
import { textOrBinary } from '../../shared/rows/input-row.ts';
import type { TableRow } from '../../shared/schema.ts';
import { bytesToText } from '../../shared/text.ts';

export interface LetterFilter {
  readonly stage?: string;
  readonly model?: string;
  readonly rowIds?: readonly string[];
  readonly limit?: number;
}

/** A JSON string is a GoogleSQL string too. */
export function sqlString(text: string): string {
  return JSON.stringify(text);
}

/** The rows of a query, or none if its table has not been created yet. */
async function* pagesIfPresent(warehouse: Warehouse, sql: string): AsyncGenerator<readonly TableRow[]> {
  try {
    yield* (await warehouse.query(sql)).pages;
  } catch (error) {
    if (!(error instanceof NotFoundError)) throw error;
  }
}

export async function rowsIfPresent(warehouse: Warehouse, sql: string): Promise<TableRow[]> {
  let rows: TableRow[] = [];
  for await (const page of pagesIfPresent(warehouse, sql)) rows = rows.concat(page);
  return rows;
}

/** The letters that have not been replayed, newest first. */
export function findLetters(warehouse: Warehouse, { stage, model, rowIds, limit }: LetterFilter) {
  const conditions = [
    'TRUE',
    ...(stage === undefined ? [] : [`stage = ${sqlString(stage)}`]),
    ...(model === undefined ? [] : [`JSON_VALUE(attributes, '$.model') = ${sqlString(model)}`]),
    ...(rowIds?.length ? [`row_id IN (${rowIds.map(sqlString).join(', ')})`] : []),
  ];
  const sql = `SELECT * FROM ${deadLettersTable.view.name} WHERE ${conditions.join(' AND ')} ORDER BY failed_at DESC, row_id`;
  return pagesIfPresent(warehouse, limit === undefined ? sql : `${sql} LIMIT ${limit}`);
}

export function attributesOf(letter: TableRow): Record<string, string> {
  const attributes = parseJson(String(letter.attributes ?? '{}'));
  return Object.fromEntries(
    Object.entries(isObject(attributes) ? attributes : {}).map(([name, value]) => [name, String(value)]),
  );
}

/** A letter as people read it: the original is text wherever it can be. */
export function readableLetter(letter: TableRow): JsonObject {
  const { row_id, stage, reason, original, failed_at, original_object } = letter;
  return {
    row_id,
    stage,
    model: attributesOf(letter).model ?? null,
    reason,
    original: textOrBinary(bytesToText(Buffer.from(String(original ?? ''), 'base64'))),
    failed_at,
    ...(original_object ? { original_object } : {}),
  };
}
