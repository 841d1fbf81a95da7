import { afterEach, expect, test, vi } from 'vitest';
import { folderOf, open, source, textOf } from './modules.js';

afterEach(() => void vi.unstubAllEnvs());

const MODULE = source(
  '',
  `
  import json
  from iris_fhir_python_strategy import (
      dynamic_object_from_json, fhir, get_interactions_context, get_request_context)

  get_interactions_context().hidden = {"secret"}

  @fhir.on_before_request
  def who(fhir_service, fhir_request, body, timeout):
      token = fhir_request.AdditionalInfo.GetAt("USER:OAuthToken")
      get_request_context().line = "|".join([fhir_request.RequestMethod, fhir_request.RequestPath,
          fhir_request.QueryString, fhir_request.Interaction, fhir_request.Type, fhir_request.Id,
          fhir_request.VId, fhir_request.OperationName, fhir_request.Roles, token])

  @fhir.on_before_read("Flag")
  def tell(fhir_service, fhir_request, body, timeout):
      raise ValueError(get_request_context().line)

  @fhir.on_before_update("Patient")
  async def stamp(fhir_service, fhir_request, body, timeout):
      fhir_request.Json._Set("active", True)

  @fhir.on_after_update("Patient")
  def accept(fhir_service, fhir_request, fhir_response, body):
      fhir_response.Status = 202
      fhir_response.Json._Remove("gender")

  @fhir.on_after_search("Patient")
  def sift(rs, resource_type):
      rs._SetIterator(0)
      while rs._Next():
          stored = get_request_context().interactions.Read(
              rs._Get("ResourceType"), rs._Get("ResourceId"), rs._Get("VersionId"))
          if json.loads(stored._ToJSON())["id"] in get_interactions_context().hidden:
              rs.MarkAsDeleted()
              rs._SaveRow()

  @fhir.operation(name="copy", scope="Instance", resource_type="Patient")
  def copy(operation_name, operation_scope, body, fhir_service, fhir_request, fhir_response):
      interactions = fhir_service.interactions
      patient = interactions.Read(fhir_request.Type, fhir_request.Id)
      id = interactions.Add(patient)
      interactions.Update(patient._Set("gender", "other"))
      interactions.Delete("Patient", fhir_request.Id)
      fhir_response.Json = dynamic_object_from_json(interactions.Read("Patient", id)._ToJSON())
      return fhir_response
  `,
);

test('a module written for IRIS runs, named by its environment variables', async () => {
  vi.stubEnv('FHIR_CUSTOMIZATION_PATH', folderOf({ 'app/custom.py': MODULE }));
  vi.stubEnv('FHIR_CUSTOMIZATION_MODULE', 'app.custom');
  const { get, put, send } = await open({}, { hooks: [] });
  expect(textOf(await get('Flag/1?_pretty=true'))).toBe('GET|Flag/1|_pretty=true|read|Flag|1||||');

  for (const id of ['a', 'secret', 'z']) await put(id);
  const found = (await get('Patient')).json.entry.map(({ resource }) => resource.id);
  expect(found.sort()).toEqual(['a', 'z']);

  const updated = await put('a', { gender: 'male' });
  expect([updated.status, updated.json.active, updated.json.gender]).toEqual([
    202,
    true,
    undefined,
  ]);

  const { json } = await send('POST', 'Patient/a/$copy');
  expect(json).toMatchObject({ active: true, gender: 'other', meta: { versionId: '2' } });
  expect([json.id === 'a', (await get('Patient/a')).status]).toEqual([false, 410]);
});

test('a dotted name that is not found stops start-up', async () => {
  vi.stubEnv('FHIR_CUSTOMIZATION_MODULE', 'absent.custom');
  await expect(open({})).rejects.toThrow(/^FHIR_CUSTOMIZATION_MODULE: .*'absent'/);
});
