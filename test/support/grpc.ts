import { ServerCredentials } from '@grpc/grpc-js';
import { onTestFinished } from 'vitest';

export const grpcError = (code, details) => Object.assign(new Error(details), { code, details });

/** Starts a gRPC server on a free loopback port, until the test ends. Returns the address. */
export async function listenGrpc(server) {
  const port = await new Promise((resolve, reject) =>
    server.bindAsync('127.0.0.1:0', ServerCredentials.createInsecure(), (error, at) =>
      error ? reject(error) : resolve(at),
    ),
  );
  onTestFinished(() => server.forceShutdown());
  return `127.0.0.1:${port}`;
}
