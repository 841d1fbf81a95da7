/** How the server describes its security: to SMART clients, and in the CapabilityStatement. */
import type { JsonObject } from '../fhir/resource.js';
import type { Authenticator } from './authenticator.js';

/** Under the FHIR base. */
export const TOKEN_PATH = '/oauth/token';

const SERVICES = 'http://terminology.hl7.org/CodeSystem/restful-security-service';
const OAUTH_URIS = 'http://fhir-registry.smarthealthit.org/StructureDefinition/oauth-uris';

/** Launch capabilities are left out: whether they work is up to the issuer, which does not say. */
export function smartConfiguration(issuerMetadata: JsonObject): JsonObject {
  const methods = [
    issuerMetadata.token_endpoint_auth_methods_supported ?? 'client_secret_basic',
  ].flat();
  const capabilities = [
    methods.includes('none') && 'client-public',
    methods.includes('client_secret_basic') && 'client-confidential-symmetric',
    methods.includes('private_key_jwt') && 'client-confidential-asymmetric',
    'permission-patient',
    'permission-user',
    'permission-v1',
    'permission-v2',
  ];
  return { ...issuerMetadata, capabilities: capabilities.filter(Boolean) };
}

/** `CapabilityStatement.rest.security`. It is served without the endpoints while the issuer is down. */
export async function securityOf(
  { issuer, takesBasic }: Authenticator,
  baseUrl: string,
): Promise<JsonObject> {
  const metadata = await issuer?.metadata(baseUrl).catch(() => undefined);
  const uris = Object.entries({
    authorize: metadata?.authorization_endpoint,
    token: metadata?.token_endpoint,
  })
    .filter(([, uri]) => typeof uri === 'string')
    .map(([url, valueUri]) => ({ url, valueUri }));
  const codes = [...(issuer ? ['SMART-on-FHIR'] : []), ...(takesBasic ? ['Basic'] : [])];
  return {
    ...(uris.length > 0 && { extension: [{ url: OAUTH_URIS, extension: uris }] }),
    service: codes.map((code) => ({ coding: [{ system: SERVICES, code }] })),
  };
}
