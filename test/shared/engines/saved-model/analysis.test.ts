import { join } from 'node:path';
import { expect, test } from 'vitest';
import { filesOnDisk } from '../../../../shared/engines/model-files.ts';
import { readMetaGraph } from '../../../../shared/engines/saved-model/format/meta-graph.ts';
import { describeSavedModel, loadSavedModel } from '../../../../shared/engines/saved-model/index.ts';
import { GraphBuilder } from './graph-builder.ts';
import { fixture } from './model-copy.ts';

const CITIES = new Set(['_null_filler', 'Gent', 'São Paulo', '東京', 'New York', '007', 'gent']);
const TAGS = new Set(['_null_filler', 'news', 'sport', 'café', 'travel']);

const byName = (specs) => Object.fromEntries(specs.map((spec) => [spec.name, spec]));

async function inputsOf(name, signature = 'serving_default') {
  const program = await loadSavedModel(filesOnDisk(join(fixture(name), 'model')));
  return byName(program.runner(signature).signature.inputs);
}

test("a linear model's text, bool and integer categories have their vocabularies", async () => {
  const { age, city, member, store } = await inputsOf('logistic-multiclass');
  expect(city.category.vocabulary).toEqual(CITIES);
  expect(member).toMatchObject({
    dtype: 'bool',
    acceptsText: true,
    category: { vocabulary: new Set(['true', 'false']) },
  });
  expect(store).toMatchObject({
    acceptsText: true,
    category: { vocabulary: new Set(['40', '3', '9007199254740993']) },
  });
  expect([age.category, age.mean]).toEqual([undefined, undefined]);
});

test('an integer that is looked up as such cannot be fed as text', async () => {
  const { user } = await inputsOf('matrix-factorization');
  expect(user).toMatchObject({
    acceptsText: false,
    category: { vocabulary: new Set(['7', '-3', '9007199254740993']) },
  });
});

test("a DNN's numbers have the mean that standardises them, and embedded categories their vocabularies", async () => {
  const { age, city, tags, plan } = await inputsOf('dnn-regressor-embeddings', 'predict');
  expect(age.mean).toBe(1.5);
  expect([city, tags, plan].map(({ category }) => category)).toEqual(
    [CITIES, TAGS, undefined].map((vocabulary) => ({ vocabulary })),
  );
});

test('a number that is scaled to a range has no mean', async () => {
  const graph = new GraphBuilder();
  const shifted = graph.op('Sub', [graph.input('x', 'float64'), graph.constant('float64', [], [3])]);
  const program = await loadSavedModel(
    graph.files({ y: graph.op('RealDiv', [shifted, graph.constant('float64', [], [7])]) }),
  );
  expect(program.runner('serving_default').signature.inputs[0].mean).toBeUndefined();
});

test("a Keras model's lookup layers give their vocabularies", async () => {
  const { city, tags } = await inputsOf('keras-dnn-preprocessing');
  expect([city.category.vocabulary, tags.category.vocabulary]).toEqual([CITIES, TAGS]);
});

test('a signature that parses Examples lists their features', async () => {
  const { examples } = await inputsOf('functions-examples');
  expect(byName(examples.exampleFeatures)).toMatchObject({
    age: { dtype: 'int64', shape: [-1], optional: true },
    history: { dtype: 'float32', shape: [-1, 3], optional: false },
    tags: { dtype: 'string', shape: [-1, -1], optional: true },
  });
  const { inputs } = await inputsOf('examples-classification', 'classification');
  expect(byName(inputs.exampleFeatures).city.category.vocabulary).toEqual(CITIES);
});

test('a graph with an op that we lack is still described', async () => {
  const graph = new GraphBuilder();
  const files = graph.files({ y: graph.op('Novel', [graph.lookUp(graph.input('x', 'string'), ['a', 'b'])]) });
  const meta = readMetaGraph(files.read('saved_model.pb'));
  const { analysed } = await describeSavedModel(files, meta);
  expect(meta.tags).toEqual(['serve']);
  expect(analysed('serving_default')).toMatchObject({
    ops: expect.arrayContaining(['Novel']),
    signature: { inputs: [{ name: 'x', tensorName: 'n0:0', category: { vocabulary: new Set(['a', 'b']) } }] },
  });
});
