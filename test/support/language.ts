import { createRequire } from 'node:module';
import { Server } from '@grpc/grpc-js';
import protobuf from 'protobufjs';
import { grpcError, listenGrpc } from './grpc.ts';

const require = createRequire(import.meta.url);
const protosFile = require.resolve('@google-cloud/language').replace(/src[\\/]index\.js$/, 'protos/protos.json');
export const languageProtos = protobuf.Root.fromJSON(require(protosFile)).lookup('google.cloud.language.v1');

const lengthIn = {
  UTF8: (text) => Buffer.byteLength(text),
  UTF16: (text) => text.length,
  UTF32: (text) => [...text].length,
  NONE: () => -1,
};

/** A syntax response. Each sentence is a list of `[word, head within the sentence, label, tag]`, in the text's order. */
export function syntaxResponse(text, sentences, encoding = 'UTF16') {
  const span = (from, to) => ({ content: text.slice(from, to), beginOffset: lengthIn[encoding](text.slice(0, from)) });
  const response = { language: 'en', sentences: [], tokens: [] };
  let cursor = 0;
  for (const words of sentences) {
    const [start, first] = [text.indexOf(words[0][0], cursor), response.tokens.length];
    for (const [index, [word, head, label = index === head ? 'ROOT' : 'DEP', tag = 'X']] of words.entries()) {
      const at = text.indexOf(word, cursor);
      cursor = at + word.length;
      const dependencyEdge = { headTokenIndex: first + head, label };
      response.tokens.push({ text: span(at, cursor), lemma: word, partOfSpeech: { tag }, dependencyEdge });
    }
    response.sentences.push({ text: span(start, cursor) });
  }
  return response;
}

export const REVIEW = "My experience so far has been fantastic! I'd really recommend this product.";

/** A model-labelled response for the text in Beam's documentation. */
export function reviewResponse(encoding = 'UTF16') {
  const parse = (list) => list.split(' ').map((item) => item.split('/').map((it, at) => (at === 1 ? Number(it) : it)));
  const sentences = [
    'My/1/POSS/PRON experience/5/NSUBJ/NOUN so/3/ADVMOD/ADV far/5/ADVMOD/ADV has/5/AUX/VERB been/5/ROOT/VERB fantastic/5/ACOMP/ADJ !/5/P/PUNCT',
    "I/3/NSUBJ/PRON 'd/3/AUX/VERB really/3/ADVMOD/ADV recommend/3/ROOT/VERB this/5/DET/DET product/3/DOBJ/NOUN ./3/P/PUNCT",
  ];
  const response = syntaxResponse(REVIEW, sentences.map(parse), encoding);
  const sentiment = { score: 0.9, magnitude: 0.9 };
  const entity = (name, type, salience, token) => {
    const mentions = [{ text: response.tokens[token].text, type: 'COMMON', sentiment }];
    return { name, type, salience, sentiment, mentions };
  };
  return {
    ...response,
    sentences: response.sentences.map((sentence) => ({ ...sentence, sentiment })),
    entities: [entity('experience', 'OTHER', 0.8, 1), entity('product', 'CONSUMER_GOOD', 0.2, 13)],
    documentSentiment: { score: 0.9, magnitude: 1.9 },
  };
}

/** Follows the API's documented rules. Words are split at spaces, and each depends on the first. */
export function answerLikeTheApi({ document, features, encodingType = 'NONE' }) {
  const { content = '', language = 'en' } = document;
  const unsupported = (what) => grpcError(3, `The language ${language} is not supported for ${what} analysis.`);
  if (content.trim() === '') throw grpcError(3, 'The document is empty.');
  if (features.extractDocumentSentiment && ['ru', 'pl'].includes(language)) throw unsupported('document_sentiment');
  if (features.extractEntitySentiment && !['en', 'es', 'ja'].includes(language)) throw unsupported('entity_sentiment');
  if (features.extractEntities && ['nl', 'pl'].includes(language)) throw unsupported('entity');
  if (features.extractSyntax && ['nl', 'pl'].includes(language)) throw unsupported('syntax');
  const words = content.match(/\S+/g);
  if (features.classifyText && words.length < 20)
    throw grpcError(3, 'Invalid text content: too few tokens (words) to process.');
  const whole =
    content === REVIEW
      ? reviewResponse(encodingType)
      : syntaxResponse(content, [words.map((word) => [word, 0])], encodingType);
  return {
    language,
    sentences: whole.sentences,
    tokens: features.extractSyntax ? whole.tokens : [],
    entities: (features.extractEntities && whole.entities) || [],
    documentSentiment: features.extractDocumentSentiment ? (whole.documentSentiment ?? {}) : null,
  };
}

/** A gRPC server on loopback, built from the protos in Google's client. It stops when the test ends. */
export async function startLanguageServer(answer = answerLikeTheApi) {
  const [Request, Response] = ['Request', 'Response'].map((name) => languageProtos.lookupType(`AnnotateText${name}`));
  const annotateText = {
    path: '/google.cloud.language.v1.LanguageService/AnnotateText',
    requestDeserialize: (bytes) => Request.toObject(Request.decode(bytes), { enums: String }),
    responseSerialize: (value) => Buffer.from(Response.encode(Response.fromObject(value)).finish()),
  };
  const calls = [];
  const server = new Server();
  server.addService(
    { annotateText },
    {
      async annotateText({ request, metadata }, respond) {
        calls.push({ request, headers: metadata.getMap() });
        try {
          respond(null, await answer(request));
        } catch (error) {
          respond(error);
        }
      },
    },
  );
  return { calls, env: { LANGUAGE_EMULATOR_HOST: await listenGrpc(server) } };
}
