"""A swapchain, and copying a finished frame into it."""

from reflectbind.errors import DeviceError
from reflectbind.gpu.resources.context import Context
from reflectbind.gpu.resources.image_view import ImageView
from reflectbind.gpu.timeline.hazards import Usage
from reflectbind.gpu.timeline.image_transfers import ImageTransfer
from reflectbind.gpu.timeline.queue import FRAMES_IN_FLIGHT
from reflectbind.vulkan.functions import VulkanError
from reflectbind.vulkan.loader import Handle, address, ffi, vk
from reflectbind.vulkan.objects import Object

_UNORM = (vk.VK_FORMAT_B8G8R8A8_UNORM, vk.VK_FORMAT_R8G8B8A8_UNORM)
_SRGB = (vk.VK_FORMAT_B8G8R8A8_SRGB, vk.VK_FORMAT_R8G8B8A8_SRGB)
_WITHOUT_VSYNC = (vk.VK_PRESENT_MODE_MAILBOX_KHR, vk.VK_PRESENT_MODE_IMMEDIATE_KHR)
_ANY_SIZE = 0xFFFFFFFF
_PATIENCE = 1_000_000_000  # ns; a hidden window may never be given an image


class Swapchain:
    """An image is acquired only when a frame is finished, so a discarded frame has none to give back."""

    def __init__(self, context: Context, surface: Handle, vsync: bool, srgb: bool) -> None:
        self._context, self._surface = context, surface
        call, adapter = context.device.instance.call, context.device.adapter
        if not call.fetch(
            "vkGetPhysicalDeviceSurfaceSupportKHR", "VkBool32", adapter.handle, adapter.queue_family, surface
        ):
            raise DeviceError(f"{adapter.name} cannot present to this display. Draw offscreen with gpu.target().")
        formats = call.enumerate("vkGetPhysicalDeviceSurfaceFormatsKHR", "VkSurfaceFormatKHR", adapter.handle, surface)
        best = next((each for each in formats if each.format in (_SRGB if srgb else _UNORM)), formats[0])
        modes = call.enumerate("vkGetPhysicalDeviceSurfacePresentModesKHR", "VkPresentModeKHR", adapter.handle, surface)
        mode = next((m for m in _WITHOUT_VSYNC if m in list(modes) and not vsync), vk.VK_PRESENT_MODE_FIFO_KHR)
        self._settings = {"imageFormat": best.format, "imageColorSpace": best.colorSpace, "presentMode": mode}
        self._objects: list[Object] = []
        self._stale = True
        self._made_for = (0, 0)
        self._presents = 0

    def present(self, canvas: ImageView) -> None:
        """Submit the open recording and show its canvas. If the window is changing size, it is only submitted."""
        timeline = self._context.timeline
        index = self._acquire(canvas.part.extent[:2])
        if index is None:
            timeline.submit()
            return
        acquired, finished = self._acquired[self._presents % len(self._acquired)], self._finished[index]
        self._presents += 1
        self._stale, stale = True, self._stale  # until presented: an image that is never presented is never freed
        transfer = ImageTransfer(self._context.call)
        shown = vk.VK_IMAGE_LAYOUT_PRESENT_SRC_KHR
        target = canvas.part._replace(
            image=self._images[index], extent=(*self._extent, 1), resting=shown, usage=Usage()
        )
        transfer.blit(canvas.part, target, linear=False)
        timeline.submit(transfer.finish(), acquired, finished)
        info = {"waitSemaphoreCount": 1, "pWaitSemaphores": [finished], "swapchainCount": 1}
        info |= {"pSwapchains": [self._handle], "pImageIndices": [index]}
        self._stale = self._attempt("vkQueuePresentKHR", timeline.queue.handle, info) != vk.VK_SUCCESS or stale

    def destroy(self) -> None:
        """The device must be idle."""
        while self._objects:
            self._context.objects.destroy(self._objects.pop())

    def _attempt(self, function: str, *arguments: object) -> int:
        try:
            return int(getattr(self._context.call, function)(*arguments))
        except VulkanError as error:
            if error.result != vk.VK_ERROR_OUT_OF_DATE_KHR:
                raise
            return error.result

    def _acquire(self, size: tuple[int, ...]) -> int | None:
        if (self._stale or size != self._made_for) and not self._recreate(size):
            return None
        index, semaphore = ffi.new("uint32_t *"), self._acquired[self._presents % len(self._acquired)]
        device = self._context.objects.device
        result = self._attempt("vkAcquireNextImageKHR", device, self._handle, _PATIENCE, semaphore, None, index)
        self._stale = result in (vk.VK_SUBOPTIMAL_KHR, vk.VK_ERROR_OUT_OF_DATE_KHR)
        return index[0] if result in (vk.VK_SUCCESS, vk.VK_SUBOPTIMAL_KHR) else None

    def _recreate(self, size: tuple[int, ...]) -> bool:
        context = self._context
        context.device.wait_idle()
        self.destroy()
        self._stale = True
        query = ("vkGetPhysicalDeviceSurfaceCapabilitiesKHR", "VkSurfaceCapabilitiesKHR")
        able = context.device.instance.call.fetch(*query, context.device.adapter.handle, self._surface)
        extent = able.currentExtent.width, able.currentExtent.height
        if extent[0] == _ANY_SIZE:
            extent = min(size[0], able.maxImageExtent.width), min(size[1], able.maxImageExtent.height)
        if 0 in extent:
            return False
        alpha = able.supportedCompositeAlpha
        info = self._settings | {
            "surface": self._surface,
            "minImageCount": min(able.minImageCount + 1, able.maxImageCount or 64),
            "imageExtent": extent,
            "imageArrayLayers": 1,
            "imageUsage": vk.VK_IMAGE_USAGE_TRANSFER_DST_BIT,
            "preTransform": able.currentTransform,
            "compositeAlpha": alpha & -alpha,  # opaque where there is a choice
            "clipped": True,
        }
        try:
            self._handle = self._create("SwapchainKHR", info)
        except VulkanError as error:
            if "imageExtent" not in str(error):  # the window was resized again since we asked
                raise
            return False
        images = context.call.enumerate("vkGetSwapchainImagesKHR", "VkImage", context.objects.device, self._handle)
        self._images = [address(image) for image in images]
        self._acquired = [self._create("Semaphore", {}) for _ in range(FRAMES_IN_FLIGHT + 1)]
        self._finished = [self._create("Semaphore", {}) for _ in self._images]
        self._extent, self._made_for = extent, (size[0], size[1])
        return True

    def _create(self, kind: str, info: dict[str, object]) -> Handle:
        self._objects.append(self._context.objects.create(kind, info))
        return self._objects[-1].handle
