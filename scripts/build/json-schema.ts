// Prints the JSON Schema of experiment files. `npm run schema` saves it, and a test keeps it current.
import { z } from 'zod';
import { experimentSchema } from '../../runners/experiment/schema.ts';

const schema = z.toJSONSchema(experimentSchema, { io: 'input', target: 'draft-7' });
console.log(
  JSON.stringify({ ...schema, title: 'loadgrid experiment', patternProperties: { '^x-': {} } }, undefined, 2),
);
