// The most that a read could do on Fastify: send ready bytes from a Map.
// Usage: node bare-route.js ANSWERS.json PORT
import { readFileSync } from 'node:fs';
import { fastify } from 'fastify';

const [file, port] = process.argv.slice(2);
const answers = new Map(
  JSON.parse(readFileSync(file, 'utf8')).map(({ id, headers, text }) => [
    id,
    { headers, bytes: Buffer.from(text) },
  ]),
);

await fastify()
  .get('/fhir/r4/Observation/:id', (request, reply) => {
    const { headers, bytes } = answers.get(request.params.id);
    reply.headers(headers).send(bytes);
  })
  .listen({ host: '127.0.0.1', port: Number(port) });
