import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { loadBooster } from '../../../../shared/engines/booster/index.ts';
import { ModelError } from '../../../../shared/errors.ts';
import { loadModel } from '../../../../shared/models/load-model.ts';
import { readJsonLines } from '../../../support/cases.ts';
import { projectRoot } from '../../../support/cli.ts';
import { changed } from '../../../support/model-files.ts';
import { exportOf, fixture, METADATA, withJson } from './support.ts';

const FORMATS = [
  ['two-classes-early', 'model.bst'],
  ['dart-binf', 'model.bst'],
  ['aft-ubj', 'model.ubj'],
  ['logistic-json', 'model.json'],
];

function refusalOf(files) {
  try {
    loadBooster(files);
  } catch (error) {
    if (error instanceof ModelError) return error.message;
    throw error;
  }
  return 'it loaded';
}

const stump = exportOf({ trees: [{ feature: 0, threshold: 1, left: 1, right: 2 }] });

test.each(FORMATS)('%s is refused wherever it is cut short', (name, path) => {
  const files = changed(fixture(name), {});
  const bytes = files.read(path);
  for (let length = bytes.length - 1; length >= 0; length -= 23) {
    const cut = { ...files, read: (wanted) => (wanted === path ? bytes.subarray(0, length) : files.read(wanted)) };
    expect(refusalOf(cut), `${length} bytes`).toMatch(new RegExp(`^m/${path}: .*(truncated|damaged|JSON)`));
  }
});

test('the format goes by content, not by name', () => {
  const files = fixture('aft-ubj');
  expect(refusalOf(changed(files, { 'model.bst': files.read('model.ubj'), 'model.ubj': undefined }))).toBe('it loaded');
});

test.each([
  ['linear.bst', 'the booster "gblinear" is not supported'],
  ['linear.ubj', 'the booster "gblinear" is not supported'],
  ['two-targets.bst', 'a model with several targets is not supported'],
  ['two-targets.ubj', 'a model with several targets is not supported'],
  ['hinge.ubj', 'the objective "binary:hinge" is not supported'],
  ['categorical.ubj', 'categorical splits (enable_categorical) are not supported'],
])('%s is refused by name', (name, cause) => {
  const bytes = readFileSync(join(projectRoot, 'test/fixtures/boosters', name));
  expect(refusalOf(changed(stump, { 'model.bst': bytes }))).toBe(`m/model.bst: ${cause}`);
});

test.each([
  ['an error page', '<html>Access denied</html>'.repeat(9), 'not an XGBoost model'],
  ['zeros', Buffer.alloc(999), 'not an XGBoost model'],
  ['other JSON', '{"format": "layers-model"}', 'not an XGBoost model'],
  ['endless nesting', `{i\x07learner${'['.repeat(99_999)}`, 'nested over 64 deep'],
  ['a huge array', Buffer.from('{i\x07learner[$d#l\x7f\xff\xff\xff', 'latin1'), 'truncated or damaged'],
])('%s in place of a model is refused', (_, content, cause) => {
  expect(refusalOf(changed(stump, { 'model.bst': content }))).toMatch(new RegExp(`^m/model.bst: .*${cause}`));
});

test.each([
  [{ left_children: [0, -1, -1] }, 'node 0 is reached twice'],
  [{ right_children: [1, -1, -1] }, 'node 1 is reached twice'],
  [{ right_children: [3, -1, -1] }, 'node 0 leads to node 3 of 3'],
  [{ split_indices: [16, 0, 0] }, 'node 0 tests feature 16 of 16'],
  [{ split_conditions: [null, 1, 2] }, 'node 0 has no threshold'],
  [{ split_conditions: [1, 1e39, 2] }, 'leaf 1 has no finite value'],
  [{ default_left: [0] }, 'default_left is not a list of 3 numbers'],
])('a tree with %j is refused', (fault, cause) => {
  const files = withJson(stump, 'model.json', ({ learner }) =>
    Object.assign(learner.gradient_booster.model.trees[0], fault),
  );
  expect(refusalOf(files)).toMatch(new RegExp(`^m/model.json: .*${cause}`));
});

describe('assets', () => {
  const files = fixture('logistic-json');

  test.each([
    [METADATA, undefined, 'the file is missing'],
    [METADATA, '{"model_type', 'JSON'],
    ['assets/1_categorical_label.txt', undefined, 'the file is missing, and "code" needs it'],
    ['assets/2_categorical_one_hot.txt', '', 'the vocabulary is empty'],
    ['assets/4_categorical_target.txt', 'a,1\nb,c,2\n', 'line 2 is not a category followed by 1 numbers'],
    ['assets/8_array_struct_dimension.txt', 'five', 'one whole number'],
  ])('%s as %j is refused', (path, content, cause) => {
    expect(refusalOf(changed(files, { [path]: content }))).toMatch(new RegExp(`^m/${path}: .*${cause}`));
  });

  test.each([
    [{ model_type: 'kmeans' }, 'the model type "kmeans" is not supported'],
    [{ label_col: undefined }, 'label_col is missing'],
    [{ class_names: [] }, 'class_names is not a list of distinct names'],
    [{ class_names: ['a', 'b', 'c'] }, 'binary:logistic with 1 outputs does not fit 3 classes'],
    [{ feature_names: ['x'], features: { x: { encode_type: 'hashed' } } }, 'the encoding "hashed" of "x"'],
  ])('metadata with %j is refused', (fault, cause) => {
    expect(refusalOf(withJson(files, METADATA, (metadata) => Object.assign(metadata, fault)))).toContain(cause);
  });

  test('more features than the booster has are refused, without room being made for them', () => {
    const wide = changed(files, { 'assets/9_array_numerical_length.txt': '999999999999' });
    expect(refusalOf(wide)).toMatch(/^m\/model.json: it has 32 features, but the assets encode 1000000000028/);
  });
});

test.each(FORMATS)('%s with random bytes changed is refused, or scores every row', async (name, path) => {
  const files = changed(fixture(name), {});
  const rows = readJsonLines(join(fixture(name).location, '../rows.jsonl')).slice(0, 6);
  const target = fc.oneof({ weight: 4, arbitrary: fc.constant(path) }, fc.constantFrom(...files.paths));
  const patch = fc.oneof(
    fc.uint8Array({ minLength: 1, maxLength: 4 }),
    fc.constantFrom([255, 255, 255, 127], [255, 255, 255, 255], [0, 0, 0, 0], [57, 57, 57, 57]),
  );
  const edits = fc.array(fc.tuple(fc.noBias(fc.nat()), patch), { minLength: 1, maxLength: 3 });
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(target, edits, async (target, edits) => {
      const bytes = Buffer.from(files.read(target));
      for (const [at, patch] of edits) Buffer.from(patch).copy(bytes, at % bytes.length);
      const model = await loadModel(changed(files, { [target]: bytes })).catch((error) => {
        expect(error).toBeInstanceOf(ModelError);
        expect(error.message).toMatch(/^m\/(model\.\w+|assets\/\S+): /);
      });
      seen.add(model ? 'loaded' : 'refused');
      if (!model) return;
      expect(model.byteSize).toBeLessThan(2 ** 20);
      for (const { error } of await model.scorer().score(rows)) expect(error ?? '').not.toContain('the model failed');
    }),
    { seed: 11, numRuns: 300 },
  );
  expect(seen.size).toBe(2);
});
