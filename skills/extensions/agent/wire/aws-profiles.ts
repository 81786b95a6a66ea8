// A module of its own, so that the bundle holds only this part of the package.
export { loadSharedConfigFiles } from '@smithy/core/config';
